package main

import (
	"context"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/config"
	"doss/utils/terminal"
)

func newMaintain() *cobra.Command {
	var options client.MaintainOptions
	var grace config.Duration
	cmd := &cobra.Command{
		Use:   "maintain",
		Short: "Drop old versions, purge garbage and compact now",
		Long: "Run the nightly maintenance now: drop the versions, uploads and deleted objects that have\n" +
			"expired, purge the garbage that is due, and compact sparse chunks. Garbage, which nobody can\n" +
			"restore, is also reclaimed without this command. --dry-run predicts the whole run.\n\n" +
			"What is purged cannot be restored. --grace 0s purges all garbage, and the trash of every bucket\n" +
			"with --purge-deleted. Other buckets with versioning keep their deleted objects, and locked\n" +
			"versions always stay. doss bucket empty-trash empties the trash of any one bucket.\n\n" +
			"After a jump of the clock or a time in which the store was stopped, purging waits until the\n" +
			"clock has stayed put for the grace period. --grace 0s does not wait.",
		Example: "  doss maintain\n  doss maintain --grace 0s --dry-run\n  doss maintain --remove-strays",
	}
	cmd.Flags().Var(&grace, "grace", "purge what has been in the trash, or garbage, for this long (default: as the server does)")
	cmd.Flags().Lookup("grace").DefValue = "" // 0s is not the default
	cmd.Flags().BoolVarP(&options.DryRun, "dry-run", "n", false, "only count what would be done")
	cmd.Flags().BoolVar(&options.RemoveStrays, "remove-strays", false, "also remove the shard files that nothing names, which doss status reports")
	return onStore(cmd, func(ctx context.Context, s *session, _ []string) error {
		if cmd.Flags().Changed("grace") {
			options.Grace = new(time.Duration(grace))
		}
		s.Busy("Maintaining...")
		done, err := s.Maintain(ctx, options)
		if err != nil {
			return err
		}
		return report(&s.output, done, func() {
			title := fmt.Sprintf("Maintenance freed %s in %.1f s.", terminal.Bytes(done.FreedBytes), done.Seconds)
			if done.DryRun {
				title = fmt.Sprintf("Dry run: nothing was changed. Maintenance would free %s.", terminal.Bytes(done.FreedBytes))
			}
			s.confirmf("%s\n  Dropped    %s, %s\n  Purged     %s of content\n  Compacted  %s of live content; %s given up\n  Waiting    %s of garbage that is not yet due",
				title, count(done.Versions, "version"), count(done.Uploads, "upload"), terminal.Bytes(done.PurgedBytes),
				terminal.Bytes(done.CompactedBytes), count(done.Chunks, "chunk"), terminal.Bytes(done.WaitingBytes))
			if options.RemoveStrays {
				s.confirmf("  Removed    %s of %s", count(done.StrayFiles, "stray file"), terminal.Bytes(done.StrayBytes))
			}
		})
	})
}
