package main

import (
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"doss/client"
	"doss/client/address"
	"doss/client/transfer"
	"doss/utils/terminal"
)

func newSync() *cobra.Command {
	tree := treeCopy{listAll: true}
	cmd := &cobra.Command{
		Use:   "sync SRC DST",
		Short: "Copy a tree to or from the store, skipping what is unchanged",
		Long: "Copy what is in a directory to the store, or back. The store's side is written s3://BUCKET/PREFIX or doss:PREFIX.\n\n" +
			"Files are compared by content, and only those that differ are copied. Nothing is written outside DST,\n" +
			"whatever an object is named. What cannot be copied is reported, the rest goes on, and the exit code is 8.\n" +
			"Symbolic links, permissions and owners are not stored.",
		Example: "  doss sync ~/photos s3://backups/photos\n  doss sync doss:photos /mnt/restore\n  doss sync site s3://www --delete --exclude .git --dry-run",
		Args:    takes(2, 2), ValidArgsFunction: byPosition(completeSide, completeSide),
	}
	cmd.Flags().BoolVar(&tree.Delete, "delete", false, "also delete from DST what SRC does not have")
	tree.addFlags(cmd.Flags())
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		if address.Is(args[0]) == address.Is(args[1]) || args[0] == "" || args[1] == "" {
			return usagef("one of SRC and DST must be a directory, and the other s3://BUCKET/PREFIX or doss:PREFIX; doss cp -r copies within the store")
		}
		return tree.between(ctx, s, s, args[0], args[1])
	})
}

// treeCopy is one run of doss sync, or of doss cp -r.
type treeCopy struct {
	transfer.Sync
	verbose bool
	// listAll has the JSON name each file that was copied, even without --verbose.
	listAll bool
}

// syncResult is what it prints as JSON.
type syncResult struct {
	DryRun bool `json:"dryRun"`
	transfer.Summary
	Changes []transfer.Change `json:"changes"`
}

func (t *treeCopy) addFlags(flags *pflag.FlagSet) {
	flags.BoolVarP(&t.DryRun, "dry-run", "n", false, "only show what would be done")
	flags.StringArrayVar(&t.Exclude, "exclude", nil, "leave alone the files and directories whose name or path fits a `pattern`; may be repeated")
	flags.IntVarP(&t.Parallel, "parallel", "p", 16, "copy `N` files at once")
	flags.BoolVarP(&t.verbose, "verbose", "v", false, "name each file that is copied or deleted")
}

// between copies a tree of which at least one side is an address. other reaches the target if both are.
func (t *treeCopy) between(ctx context.Context, s, other *session, source, target string) error {
	s.onPrefixes, other.onPrefixes = true, true
	remote := source
	if !address.Is(source) {
		remote, t.Dir = target, source
	} else if !address.Is(target) {
		t.Dir = target
	}
	if err := t.prepare(ctx, s, remote); err != nil {
		return err
	}
	switch {
	case !address.Is(source):
		return t.run(s, "to "+s.at(t.Prefix), func() (transfer.Summary, error) { return t.Up(ctx) })
	case !address.Is(target):
		return t.run(s, "from "+s.at(t.Prefix), func() (transfer.Summary, error) { return t.Down(ctx) })
	}
	to, err := other.side(ctx, target)
	if err != nil {
		return err
	}
	to.Name = asDirectory(to.Name)
	return t.run(s, "from "+s.at(t.Prefix)+" to "+s.Name(format(to))+other.otherStore(s), func() (transfer.Summary, error) {
		return t.Copy(ctx, other.WithBucket(to.Bucket), to.Name, other == s)
	})
}

// prepare checks the flags and the directory, and fills in the job.
func (t *treeCopy) prepare(ctx context.Context, s *session, remote string) error {
	if info, err := os.Stat(t.Dir); err == nil && !info.IsDir() {
		return usagef("%s is not a directory: doss put, doss get and doss cp without -r copy one file", t.Dir)
	} else if t.Parallel < 1 || t.Parallel > 256 {
		return usagef("--parallel is %d: give 1 to 256", t.Parallel)
	}
	for _, pattern := range t.Exclude {
		if _, err := path.Match(pattern, ""); err != nil {
			return usagef("--exclude %q: %w", pattern, err)
		}
	}
	// "doss sync doss: . --delete" beside doss up must not delete the store, nor the reverse copy its key.
	if _, err := os.Stat(filepath.Join(s.dir, "meta")); err == nil {
		t.StoreDir = s.dir
	}
	a, err := s.side(ctx, remote)
	if err != nil {
		return err
	}
	s.Client = s.WithBucket(a.Bucket)
	if t.Client, t.Prefix, t.Tickets = s.Client, asDirectory(a.Name), s.tickets(); !t.At.IsZero() {
		noteLostHistory(ctx, s)
	}
	return nil
}

// run reports on the copy, which went the way that where says.
func (t *treeCopy) run(s *session, where string, copyAll func() (transfer.Summary, error)) (err error) {
	result := syncResult{DryRun: t.DryRun, Changes: []transfer.Change{}}
	t.Progress = func(done, total int64) { s.Progress("Copying", done, total) }
	t.Report = func(c transfer.Change) {
		named := t.verbose || t.DryRun
		if s.json && (t.listAll || named || c.Action != transfer.Copied) {
			result.Changes = append(result.Changes, c)
		}
		switch {
		case c.Action == transfer.Failed:
			s.Notef("doss: cannot copy %q: %s", c.Path, c.Reason)
		case c.Action == transfer.Skipped:
			s.Notef("doss: skipped %q: %s", c.Path, c.Reason)
		case named:
			s.confirmf("%-6s  %s", c.Action, s.Name(c.Path))
		}
	}
	s.Busy("Listing...")
	if result.Summary, err = copyAll(); err != nil {
		return err
	}
	if err := report(&s.output, result, func() { s.confirmf("%s", result.describe(where)) }); err != nil || result.Failed == 0 {
		return err
	}
	if t.Delete && result.Deleted == 0 {
		return client.Errorf(partial, "%s could not be copied, so nothing was deleted", count(result.Failed, "file"))
	}
	return client.Errorf(partial, "%s could not be copied", count(result.Failed, "file"))
}

func (r syncResult) describe(where string) string {
	text := fmt.Sprintf("%s (%s) %s; %d unchanged", count(r.Copied, "file"), terminal.Bytes(r.Bytes), where, r.Unchanged)
	for _, other := range []struct {
		n    int
		word string
	}{{r.Deleted, "deleted"}, {r.Skipped, "skipped"}, {r.Failed, "failed"}} {
		if other.n > 0 {
			text += fmt.Sprintf(", %d %s", other.n, other.word)
		}
	}
	if r.DryRun {
		return "Would copy " + text + ". Nothing was changed."
	}
	return "Copied " + text + "."
}
