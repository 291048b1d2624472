package main

import (
	"context"
	"fmt"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/transfer"
	"doss/utils/terminal"
)

// storeSide starts the argument of sync that is in the store.
const storeSide = "doss:"

// syncResult is what sync prints as JSON.
type syncResult struct {
	DryRun bool `json:"dryRun"`
	transfer.Summary
	Changes []transfer.Change `json:"changes"`
}

func newSync() *cobra.Command {
	var job transfer.Sync
	var verbose bool
	cmd := &cobra.Command{
		Use:   "sync SRC DST",
		Short: "Copy a tree to or from the store, skipping what is unchanged",
		Long: "Copy what is in a directory to the store, or back. The store's side is written doss:PREFIX.\n\n" +
			"Files are compared by content, and only those that differ are copied. Nothing is written outside DST,\n" +
			"whatever an object is named. What cannot be copied is reported, the rest goes on, and the exit code is 8.\n" +
			"Symbolic links, permissions and owners are not stored.",
		Example: "  doss sync ~/photos doss:photos\n  doss sync doss:photos /mnt/restore\n  doss sync site doss: --bucket www --delete --exclude .git --dry-run",
		Args:    takes(2, 2), ValidArgsFunction: byPosition(completeSide, completeSide),
	}
	flags := cmd.Flags()
	flags.BoolVarP(&job.DryRun, "dry-run", "n", false, "only show what would be done")
	flags.BoolVar(&job.Delete, "delete", false, "also delete from DST what SRC does not have")
	flags.StringArrayVar(&job.Exclude, "exclude", nil, "leave alone the files and directories whose name or path fits a `pattern`; may be repeated")
	flags.IntVarP(&job.Parallel, "parallel", "p", 16, "copy `N` files at once")
	flags.BoolVarP(&verbose, "verbose", "v", false, "name each file that is copied or deleted")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		run, err := prepareSync(&job, s, args[0], args[1])
		if err != nil {
			return err
		}
		result := syncResult{DryRun: job.DryRun, Changes: []transfer.Change{}}
		job.Progress = func(done, total int64) { s.Progress("Syncing", done, total) }
		job.Report = func(c transfer.Change) {
			if s.json {
				result.Changes = append(result.Changes, c)
			}
			switch {
			case c.Action == transfer.Failed:
				s.Notef("doss: cannot copy %q: %s", c.Path, c.Reason)
			case c.Action == transfer.Skipped:
				s.Notef("doss: skipped %q: %s", c.Path, c.Reason)
			case verbose || job.DryRun:
				s.confirmf("%-6s  %s", c.Action, s.Name(c.Path))
			}
		}
		s.Busy("Listing...")
		if result.Summary, err = run(job, ctx); err != nil {
			return err
		}
		if err := report(&s.output, result, func() { s.confirmf("%s", result) }); err != nil || result.Failed == 0 {
			return err
		}
		if job.Delete && result.Deleted == 0 {
			return client.Errorf(partial, "%s could not be copied, so nothing was deleted", count(result.Failed, "file"))
		}
		return client.Errorf(partial, "%s could not be copied", count(result.Failed, "file"))
	})
}

// prepareSync checks the arguments, fills in the job, and returns its direction.
func prepareSync(job *transfer.Sync, s *session, source, target string) (func(transfer.Sync, context.Context) (transfer.Summary, error), error) {
	run, remote := transfer.Sync.Up, target
	if job.Dir = source; strings.HasPrefix(source, storeSide) {
		run, remote, job.Dir = transfer.Sync.Down, source, target
	}
	prefix, found := strings.CutPrefix(remote, storeSide)
	switch info, err := os.Stat(job.Dir); {
	case !found || job.Dir == "" || strings.HasPrefix(job.Dir, storeSide):
		return nil, usagef("one of SRC and DST must be a directory, and the other doss:PREFIX")
	case err == nil && !info.IsDir():
		return nil, usagef("%s is not a directory: doss put and doss get copy one file", job.Dir)
	case job.Parallel < 1 || job.Parallel > 256:
		return nil, usagef("--parallel is %d: give 1 to 256", job.Parallel)
	}
	for _, pattern := range job.Exclude {
		if _, err := path.Match(pattern, ""); err != nil {
			return nil, usagef("--exclude %q: %w", pattern, err)
		}
	}
	// "doss sync doss: . --delete" beside doss up must not delete the store, nor the reverse copy its key.
	if _, err := os.Stat(filepath.Join(s.dir, "meta")); err == nil {
		job.Spare = s.dir
	}
	job.Client, job.Prefix, job.Tickets = s.Client, asDirectory(prefix), s.tickets()
	return run, nil
}

func (r syncResult) String() string {
	text := fmt.Sprintf("%s (%s); %d unchanged", count(r.Copied, "file"), terminal.Bytes(r.Bytes), r.Unchanged)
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

// completeSide completes a directory, or a prefix after "doss:".
func completeSide(cmd *cobra.Command, args []string, start string) ([]string, cobra.ShellCompDirective) {
	prefix, inStore := strings.CutPrefix(start, storeSide)
	if !inStore {
		return nil, cobra.ShellCompDirectiveFilterDirs
	}
	var words []string
	found, _ := names(false)(cmd, args, prefix)
	for _, name := range found {
		if strings.HasSuffix(name, "/") {
			words = append(words, storeSide+name)
		}
	}
	return words, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}
