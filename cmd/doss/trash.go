package main

import (
	"context"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/utils/terminal"
)

func newEmptyTrash() *cobra.Command {
	var options client.EmptyTrashOptions
	cmd := &cobra.Command{
		Use:   "empty-trash BUCKET",
		Short: "Remove a bucket's deleted objects for good",
		Long: "Remove every version of each deleted object in one bucket, and free the space.\n" +
			"They cannot be restored afterwards: --dry-run shows how much would go.\n\n" +
			"Other buckets, and the old versions of objects that exist, stay as they are.",
		Example: "  doss bucket empty-trash default --dry-run\n  doss bucket empty-trash backups",
		Args:    takes(1, 1), ValidArgsFunction: byPosition(completeBuckets),
	}
	cmd.Flags().BoolVarP(&options.DryRun, "dry-run", "n", false, "only count what would be removed")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		s.Busy("Emptying the trash...")
		done, err := s.EmptyTrash(ctx, args[0], options)
		if err != nil {
			return err
		}
		return report(&s.output, done, func() {
			versions, freed := count(done.Versions, "version"), terminal.Bytes(done.FreedBytes)
			switch {
			case done.Versions == 0:
				s.confirmf("The trash of %s is empty.", args[0])
			case done.DryRun:
				s.confirmf("Dry run: nothing was changed.\nWould remove %s from the trash of %s, and free %s.", versions, args[0], freed)
			default:
				s.confirmf("Removed %s from the trash of %s for good, and freed %s.", versions, args[0], freed)
			}
			if done.Versions > 0 && done.FreedBytes < done.PurgedBytes {
				s.confirmf("Dead data that lies among live data is reclaimed later, when room is needed.")
			}
		})
	})
}
