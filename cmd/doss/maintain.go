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
		Long: "Run the nightly maintenance now: drop the versions and uploads that have expired, purge garbage\n" +
			"and deleted objects whose grace period has ended, and compact sparse chunks.\n\n" +
			"What is purged cannot be restored. --grace 0s purges everything that has been deleted.\n\n" +
			"After a jump of the clock or a time in which the store was stopped, purging waits until the\n" +
			"clock has stayed put for the grace period. --grace 0s does not wait.",
		Example: "  doss maintain\n  doss maintain --grace 0s --dry-run",
	}
	cmd.Flags().Var(&grace, "grace", "purge what has been garbage for this long (default: the server's --grace)")
	cmd.Flags().Lookup("grace").DefValue = "" // 0s is not the default
	cmd.Flags().BoolVarP(&options.DryRun, "dry-run", "n", false, "only count what would be done")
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
				title = fmt.Sprintf("Dry run: nothing was changed. Maintenance would free at least %s.", terminal.Bytes(done.FreedBytes))
			}
			s.confirmf("%s\n  Dropped    %s, %s\n  Purged     %s of content\n  Compacted  %s of live content; %s given up\n  Waiting    %s of garbage in its grace period",
				title, count(done.Versions, "version"), count(done.Uploads, "upload"), terminal.Bytes(done.PurgedBytes),
				terminal.Bytes(done.CompactedBytes), count(done.Chunks, "chunk"), terminal.Bytes(done.WaitingBytes))
		})
	})
}
