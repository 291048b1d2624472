package main

import (
	"cmp"
	"context"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/address"
	"doss/client/transfer"
	"doss/utils/terminal"
)

func newPut() *cobra.Command {
	var options client.PutOptions
	cmd := &cobra.Command{
		Use:   "put FILE [NAME]",
		Short: "Store a file, or standard input",
		Long: "Store a file under a name. If NAME is left out or ends in a slash, the file's own name is added.\n\n" +
			"An upload goes on by itself after a dropped connection, and from where it stopped when it is run again.\n" +
			"With - as FILE it stores standard input, which cannot be resumed.",
		Example: "  doss put report.pdf\n  doss put report.pdf s3://documents/reports/2026.pdf\n  pg_dump shop | doss put - dumps/shop.sql",
		Args:    takes(1, 2), ValidArgsFunction: byPosition(completeFiles, names(false)),
	}
	cmd.Flags().StringVar(&options.ContentType, "content-type", "", "the object's media `type` (default: by the name's extension)")
	cmd.Flags().BoolVar(&options.IfAbsent, "if-absent", false, "fail if the object exists")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		name, err := nameFor(ctx, s, args)
		if err != nil {
			return err
		}
		options.ContentType = cmp.Or(options.ContentType, transfer.ContentType(name))
		v, err := putFrom(ctx, s, args[0], name, options)
		if err != nil {
			return err
		}
		return report(&s.output, v, func() {
			s.confirmf("Stored %s as version %d (%s).", s.at(v.Name), v.Version, terminal.Bytes(v.Size))
		})
	})
}

// nameFor also enters the name's bucket.
func nameFor(ctx context.Context, s *session, args []string) (name string, err error) {
	if address.Split(args[0]).NamesBucket() {
		return "", usagef("FILE is an address: doss get fetches an object, and doss cp copies one")
	}
	if len(args) > 1 {
		if name, err = s.enter(ctx, args[1]); err != nil {
			return "", err
		}
		if wholeBucket := name == "" && args[1] != ""; !wholeBucket && !strings.HasSuffix(name, "/") {
			return name, client.CheckName(name)
		}
	}
	if args[0] == "-" {
		return "", usagef("standard input has no name of its own: give a whole NAME")
	}
	name += filepath.Base(args[0])
	return name, client.CheckName(name)
}

func putFrom(ctx context.Context, s *session, path, name string, options client.PutOptions) (v client.Version, err error) {
	if path == "-" {
		dieOnSignal()
		return putStream(ctx, s, os.Stdin, name, options)
	}
	info, err := os.Stat(path)
	switch {
	case err != nil:
		return v, err
	case info.IsDir():
		return v, usagef("%s is a directory: copy a tree with doss cp -r or doss sync", path)
	case !info.Mode().IsRegular():
		dieOnSignal()
	}
	file, err := os.Open(path)
	if err != nil {
		return v, err
	}
	defer file.Close()
	if !info.Mode().IsRegular() {
		return putStream(ctx, s, file, name, options)
	}
	return transfer.Upload{
		Client: s.Client, File: file, Name: name, PutOptions: options, Tickets: s.tickets(),
		Hashing: func(n int64) { s.Progress("Reading", n, info.Size()) },
		Sending: func(n int64) { s.Progress("Sending", n, info.Size()) },
	}.Run(ctx)
}

func putStream(ctx context.Context, s *session, input *os.File, name string, options client.PutOptions) (client.Version, error) {
	if terminal.Is(input) { // a bar would overwrite what is being typed
		return s.Put(ctx, name, input, options)
	}
	return s.Put(ctx, name, transfer.Watch(ctx, input, func(n int64) { s.Progress("Sending", n, 0) }), options)
}

// dieOnSignal is for a command that waits on a pipe or a terminal, which no context can end. Ctrl-C also ends the
// program that feeds the pipe, and we must be gone before that looks like the end of the input.
func dieOnSignal() { signal.Reset(os.Interrupt, syscall.SIGTERM) }

func (s *session) tickets() transfer.Tickets {
	return transfer.UserTickets(func(err error) { s.Notef("doss: %v", err) })
}
