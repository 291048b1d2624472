package main

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/utils/terminal"
)

func newRestore() *cobra.Command {
	var version versionNumber
	var r restorer
	cmd := &cobra.Command{
		Use:   "restore NAME",
		Short: "Undo a delete, or go back to an earlier version or time",
		Long: "Bring back a deleted object or an earlier version, as a new version. No data is moved. This works until\n" +
			"maintenance has purged it: doss ls --versions shows what is left.\n\n" +
			"With -r it undoes the latest deletion under a directory, or in s3://BUCKET. What was deleted before that\n" +
			"stays deleted, unless --since reaches back to it.\n\n" +
			"With --at it puts things back as they were at that time: it restores the versions of then, and deletes what\n" +
			"did not exist. It shows the changes and asks first. After an interruption, run the same command again.",
		Example: "  doss restore notes.txt\n  doss restore notes.txt --version 3\n  doss restore -r s3://photos/2025\n" +
			"  doss restore -r s3://documents --at '2026-03-01 14:30'",
		Args: takes(1, 1), ValidArgsFunction: byPosition(names(true)),
	}
	flags := cmd.Flags()
	flags.Var(&version, "version", "the version to bring back (default: the newest with content)")
	flags.BoolVarP(&r.recursive, "recursive", "r", false, "take NAME as a directory")
	flags.Var(&r.since, "since", "with -r, bring back all that was deleted at this time or later")
	flags.Var(&r.at, "at", "put it back as it was at this time, such as '2026-03-01 14:30', or this long ago, such as 2h")
	flags.BoolVarP(&r.dryRun, "dry-run", "n", false, "with -r or --at, only show what would change")
	flags.BoolVarP(&r.yes, "yes", "y", false, "do not ask")
	cmd.MarkFlagsMutuallyExclusive("version", "recursive")
	cmd.MarkFlagsMutuallyExclusive("version", "at", "since")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		if r.session = s; r.recursive || !r.at.IsZero() {
			return r.run(ctx, args[0])
		} else if r.dryRun || !r.since.IsZero() {
			return usagef("--since goes with -r, and --dry-run with -r or --at")
		}
		name, err := s.enter(ctx, args[0])
		if err != nil {
			return err
		}
		return restoreOne(ctx, s, name, int64(version))
	})
}

func restoreOne(ctx context.Context, s *session, name string, version int64) error {
	if name == "" {
		return usagef("the name is empty: give an object's, or -r for all that is in a bucket")
	}
	before, _ := s.Versions(ctx, name) // only for the wording: Restore reports what is wrong
	v, err := s.Restore(ctx, name, version)
	if errors.Is(err, client.NotFound) && hasUnder(ctx, s, name, true) {
		return fmt.Errorf("%w. It is a directory, for which the command is:\n  doss restore -r %s", err, s.argument(name))
	} else if err != nil {
		return err
	}
	unchanged := len(before) > 0 && before[len(before)-1].Version == v.Version && version == 0
	if !unchanged {
		noteDisplaced(ctx, s, before, v)
	}
	return report(&s.output, v, func() {
		if unchanged {
			s.confirmf("%s is not deleted, so nothing was changed. To go back to an earlier version, give --version.", s.at(v.Name))
		} else {
			s.confirmf("Restored %s as version %d (%s).", s.at(v.Name), v.Version, terminal.Bytes(v.Size))
		}
	})
}

// noteDisplaced says which of a name's versions a new one has cost, or will. The restore stands whether or not that can be read.
func noteDisplaced(ctx context.Context, s *session, before []client.Version, made client.Version) {
	bucket, err := s.FindBucket(ctx, s.Bucket())
	after, unread := s.Versions(ctx, made.Name)
	if err != nil || unread != nil {
		return
	}
	for _, v := range before {
		switch i := slices.IndexFunc(after, func(left client.Version) bool { return left.Version == v.Version }); {
		case v.Hash == "" || v.Hash == made.Hash:
		case i < 0 && bucket.Versioning != "enabled":
			s.Notef("doss: version %d was replaced for good, since versioning is %s in the bucket %s", v.Version, bucket.Versioning, bucket.Name)
		case i >= 0 && len(after)-i == bucket.KeepVersions+1:
			s.Notef("doss: the bucket %s keeps %s of a name, so maintenance will remove version %d", bucket.Name, count(bucket.KeepVersions, "version"), v.Version)
		}
	}
}
