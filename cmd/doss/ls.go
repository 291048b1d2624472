package main

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/address"
	"doss/client/history"
	"doss/utils/terminal"
)

// lister is one run of doss ls.
type lister struct {
	dirs, versions, onlyNames bool
	at                        pastTime
}

func newList() *cobra.Command {
	var l lister
	cmd := &cobra.Command{
		Use:     "ls [PREFIX]",
		Short:   "List objects",
		Long:    "List the objects whose names start with PREFIX, in byte order. With s3:// alone, it lists the buckets.",
		Example: "  doss ls\n  doss ls s3://photos/2025/ --dirs\n  doss ls reports/ --versions\n  doss ls s3://site --at 2h\n  doss ls --json | jq -r '.[].name'",
		Args:    takes(0, 1), ValidArgsFunction: byPosition(names(false)),
	}
	cmd.Flags().BoolVarP(&l.dirs, "dirs", "d", false, "show one level: fold the names that have a further slash into directories")
	cmd.Flags().BoolVar(&l.versions, "versions", false, "show every version, and what has been deleted")
	cmd.Flags().Var(&l.at, "at", "list what there was at this time, such as '2026-03-01 14:30', or this long ago, such as 2h")
	cmd.Flags().BoolVarP(&l.onlyNames, "names", "1", false, "show only the names")
	cmd.MarkFlagsMutuallyExclusive("versions", "at")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		arg := strings.Join(args, "")
		if arg == address.S3 && !s.bucketGiven && l == (lister{}) {
			return listBuckets(ctx, s, nil)
		}
		s.onPrefixes = true
		prefix, err := s.enter(ctx, arg)
		if err != nil {
			return err
		}
		return l.run(ctx, s, prefix)
	})
}

func (l *lister) run(ctx context.Context, s *session, prefix string) error {
	options, unknown := client.ListOptions{Prefix: prefix, Versions: l.versions}, 0
	if l.dirs {
		options.Delimiter = "/"
	}
	entries := s.List(ctx, options)
	if !l.at.IsZero() {
		noteLostHistory(ctx, s)
		entries = history.Scope{Client: s.Client, Prefix: prefix}.List(ctx, l.at.end(), options.Delimiter, func(state history.State) {
			unknown++
			s.Notef("doss: left out %q: %s", state.Now.Name, state.Doubt())
		})
	}
	list := jsonList[client.Entry]{output: &s.output}
	for entry, err := range entries {
		switch {
		case err != nil:
			return err
		case s.json:
			list.add(entry)
		case l.onlyNames:
			s.printf("%s", s.Name(entry.Name))
		default:
			s.printf("%s  %s", describeEntry(entry, l.versions || !l.at.IsZero()), s.Name(entry.Name))
		}
		if s.Err() != nil {
			return s.Err()
		}
	}
	if list.end(); unknown > 0 {
		return client.Errorf(partial, "the listing may lack %s of the bucket %s", count(unknown, "object"), s.Bucket())
	}
	return nil
}

// describeEntry has columns of fixed width, so that a listing can be printed as it arrives.
func describeEntry(e client.Entry, withVersion bool) string {
	when, size, version := clock(e.Time), terminal.Bytes(e.Size), fmt.Sprint("v", e.Version.Version)
	if e.IsPrefix {
		when, size, version = "", "dir", ""
	} else if e.Hash == "" {
		size = "deleted"
	}
	if withVersion {
		return fmt.Sprintf("%19s  %8s  %-5s", when, size, version)
	}
	return fmt.Sprintf("%19s  %8s", when, size)
}

// jsonList prints a JSON array as its items arrive, if JSON was asked for. One that is not ended does not parse, so a
// listing that broke off cannot pass for a whole one.
type jsonList[T any] struct {
	*output
	started bool
}

func (l *jsonList[T]) add(item T) {
	if !l.json {
		return
	}
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(item) // our own types always encode
	separator := ","
	if !l.started {
		separator, l.started = "[", true
	}
	l.printf("%s%s", separator, strings.TrimSpace(text.String()))
}

func (l *jsonList[T]) end() {
	if l.json && l.started {
		l.printf("]")
	} else if l.json {
		l.printf("[]")
	}
}
