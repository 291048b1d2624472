package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/address"
	"doss/client/transfer"
	"doss/utils/terminal"
)

func newGet() *cobra.Command {
	var which selector
	cmd := &cobra.Command{
		Use:   "get NAME [FILE]",
		Short: "Fetch an object into a file, or to standard output",
		Long: "Fetch an object and verify it. FILE appears, or is replaced, only when it is whole. If FILE is left out or is\n" +
			"a directory, the file takes the last part of the object's name. With - as FILE it goes to standard output.\n\n" +
			"A download goes on by itself after a dropped connection, and from where it stopped when it is run again.",
		Example: "  doss get s3://documents/reports/2026.pdf\n  doss get notes.txt old-notes.txt --version 3\n  doss get dumps/shop.sql - | psql shop",
		Args:    takes(1, 2), ValidArgsFunction: byPosition(names(false), completeFiles),
	}
	which.addFlags(cmd, "fetch")
	return onObject(cmd, func(ctx context.Context, s *session, name string, args []string) error {
		if len(args) > 1 && address.Split(args[1]).NamesBucket() {
			return usagef("FILE is an address: doss cp copies within the store")
		}
		path, err := fileFor(append([]string{name}, args[1:]...))
		if err != nil {
			return err
		}
		if isStdout(path) && s.json {
			return usagef("--json and the object cannot both go to standard output")
		}
		v, err := which.find(ctx, s, name)
		if err != nil {
			return err
		}
		if err := getInto(ctx, s, v, path); err != nil || isStdout(path) {
			return err
		}
		return report(&s.output, v, func() {
			s.confirmf("Fetched version %d of %s into %s (%s).", v.Version, s.at(v.Name), s.Name(path), terminal.Bytes(v.Size))
		})
	})
}

// fileFor lets an object's name choose only a file directly in the directory.
func fileFor(args []string) (string, error) {
	dir := "."
	if len(args) > 1 {
		dir = args[1]
		switch info, err := os.Stat(dir); {
		case dir == "":
			return "", usagef("FILE is empty")
		case err != nil && os.IsPathSeparator(dir[len(dir)-1]):
			return "", err
		case dir == "-" || err != nil || !info.IsDir():
			return dir, nil
		}
	}
	if err := client.CheckName(args[0]); err != nil {
		return "", err
	}
	base, err := filepath.Localize(args[0][strings.LastIndex(args[0], "/")+1:])
	if err != nil || base == "." {
		return "", usagef("%q does not end in a name that a file can have: give a FILE, or fetch a tree with doss sync doss:PREFIX DIR", args[0])
	}
	if path := filepath.Join(dir, base); path != "-" {
		return path, nil
	}
	return "." + string(filepath.Separator) + base, nil
}

func isStdout(path string) bool {
	return slices.Contains([]string{"-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"}, path)
}

func getInto(ctx context.Context, s *session, v client.Version, path string) error {
	if !isStdout(path) {
		return getFile(ctx, s, v, path)
	}
	dieOnSignal()
	return getStream(ctx, s, v, os.Stdout)
}

// getFile replaces a regular file, through any symbolic link to it. It writes into anything else, and into a descriptor.
func getFile(ctx context.Context, s *session, v client.Version, path string) error {
	info, err := os.Stat(path)
	descriptor := path == "/dev/stderr" || strings.HasPrefix(path, "/dev/fd/") || strings.HasPrefix(path, "/proc/self/fd/")
	switch {
	case errors.Is(err, fs.ErrNotExist):
	case err != nil:
		return err
	case descriptor || !info.Mode().IsRegular():
		dieOnSignal()
		flag := os.O_WRONLY
		if info.Mode().IsRegular() {
			flag |= os.O_APPEND // as the descriptor itself would
		}
		file, err := os.OpenFile(path, flag, 0)
		if err != nil {
			return err
		}
		return errors.Join(getStream(ctx, s, v, file), file.Close())
	default:
		if path, err = filepath.EvalSymlinks(path); err != nil {
			return err
		}
	}
	dir, base := filepath.Split(path)
	root, err := os.OpenRoot(cmp.Or(dir, "."))
	if err != nil {
		return err
	}
	defer root.Close()
	return transfer.Download{
		Client: s.Client, Version: v, Root: root, Path: base, Progress: func(n int64) { s.Progress("Fetching", n, v.Size) },
	}.Run(ctx)
}

func getStream(ctx context.Context, s *session, v client.Version, out *os.File) error {
	content, err := s.GetRest(ctx, v, strings.NewReader(""))
	if err != nil {
		return err
	}
	defer content.Close()
	var progress func(int64)
	// A bar would run through the content on a terminal, and through a pager's display behind a pipe.
	if info, err := out.Stat(); err == nil && info.Mode()&fs.ModeNamedPipe == 0 && !terminal.Is(out) {
		progress = func(n int64) { s.Progress("Fetching", n, v.Size) }
	}
	_, err = io.Copy(out, transfer.Watch(ctx, content, progress))
	return err
}
