package main

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"doss/client/address"
	"doss/utils/terminal"
)

// place reads an argument that names an object or a prefix. With --bucket it is a name, whatever it looks like.
func (s *session) place(ctx context.Context, text string) (address.Address, error) {
	if !s.bucketGiven {
		return s.side(ctx, text)
	}
	if address.Split(text).NamesBucket() && !s.quiet {
		s.Notef("doss: with --bucket, %q is a name in the bucket %s, and not an address", text, s.bucket)
	}
	return address.Address{Bucket: s.bucket, Name: text}, nil
}

// side is place for cp and sync, in which only an address is in the store. So it stays one with --bucket.
func (s *session) side(ctx context.Context, text string) (address.Address, error) {
	if name, short := strings.CutPrefix(text, address.Short); short && s.bucketGiven {
		return address.Address{Scheme: address.Short, Bucket: s.bucket, Name: name}, nil
	}
	a, err := address.Parse(text)
	if err != nil {
		return a, usagef("%w", err)
	}
	if !a.NamesBucket() {
		a.Bucket = s.bucket
		s.warnOfBucket(ctx, a.Name)
	}
	return a, nil
}

// enter makes the bucket of an argument the session's, and returns the name in it.
func (s *session) enter(ctx context.Context, text string) (string, error) {
	a, err := s.place(ctx, text)
	s.Client = s.WithBucket(cmp.Or(a.Bucket, s.bucket))
	return a.Name, err
}

// enterTree is enter for a command that changes all that is under a directory. An unset variable must not make that the whole bucket.
func (s *session) enterTree(ctx context.Context, text string) (string, error) {
	if text == "" {
		return "", usagef("the name is empty; for a whole bucket, give %sBUCKET", address.S3)
	}
	s.onPrefixes = true
	name, err := s.enter(ctx, text)
	return asDirectory(name), err
}

// maxBucketWarnings bounds the requests that a command with many names spends on warnOfBucket.
const maxBucketWarnings = 4

// warnOfBucket speaks up if a path starts with the name of a bucket, since other tools would read it as one.
func (s *session) warnOfBucket(ctx context.Context, name string) {
	first, rest, deeper := strings.Cut(name, "/")
	if !deeper && !s.onPrefixes || s.quiet || s.checked[first] || len(s.checked) == maxBucketWarnings || first == "" {
		return
	}
	s.checked[first] = true
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	// If this fails, so will the command, which then says why.
	if _, err := s.once.FindBucket(ctx, first); err == nil {
		s.Notef("doss: %q is a name in the bucket %s. For the bucket %s, write %q", name, s.bucket, first, address.Format(first, rest))
	}
}

// at writes the address of a name in the session's bucket, for standard output.
func (s *session) at(name string) string { return s.Name(address.Format(s.Bucket(), name)) }

// argument writes the address of a name in the session's bucket as a shell takes it, for a command that is suggested.
func (s *session) argument(name string) string {
	return terminal.ShellWord(address.Format(s.Bucket(), name)) + s.storeFlags
}

// bucketName reads a bucket's name or address.
func bucketName(text string) (string, error) {
	name, err := address.ParseBucket(text)
	if err != nil {
		return "", usagef("%w", err)
	}
	return name, nil
}

// bucketFirst lets a command's first argument, which is a bucket, be an address too.
func bucketFirst(cmd *cobra.Command) *cobra.Command {
	run := cmd.RunE
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if len(args) > 0 {
			if args[0], err = bucketName(args[0]); err != nil {
				return err
			}
		}
		return run(cmd, args)
	}
	return cmd
}
