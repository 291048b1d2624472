package main

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/spf13/cobra"

	"doss/apiServer/journal"
	"doss/common"
	"doss/config"
	dataserver "doss/dataServer"
	"doss/meta"
)

func newRecover() *cobra.Command {
	var acceptLoss bool
	cmd := withSettings(&cobra.Command{
		Use:   "recover",
		Short: "Rebuild a lost metadata store from the disks",
		Long: "Rebuild a lost metadata store from the journal on the disks, while no server runs.\n\n" +
			"The store must be empty or gone: a live one is never overwritten. The disks' data is only read.\n" +
			"If the command is interrupted, run it again. For a cluster, give the disks themselves, or a copy of\n" +
			"each one's *.journal files and doss-disk.json.",
		Example: "  doss recover --dir doss-data\n" +
			"  doss recover --dir /var/lib/doss --disks /mnt/a,/mnt/b,/mnt/c,/mnt/d,/mnt/e,/mnt/f\n" +
			"  doss recover --mongo mongodb://db1/doss --disks copy/a,copy/b,copy/c,copy/d,copy/e,copy/f",
	}, config.Offline, func(cmd *cobra.Command, s *config.Settings, log *slog.Logger) error {
		if s.Mongo != "" && len(s.Disks) == 0 {
			return usagef("--disks is required with --mongo")
		}
		return withMetadata(cmd.Context(), s, log, true, func(store meta.Store) error {
			return runRecover(cmd, s, journal.Recovery{Store: store, AcceptLoss: acceptLoss, Progress: stageLines(cmd.ErrOrStderr()), Log: log})
		})
	})
	cmd.Flags().BoolVar(&acceptLoss, "accept-loss", false, "recover an earlier state even if the disks show that there was a later one")
	return cmd
}

func runRecover(cmd *cobra.Command, s *config.Settings, r journal.Recovery) error {
	for _, dir := range s.Disks {
		disk, release, err := dataserver.Inspect(vfs.Default, dir, r.Log)
		if common.KindOf(err) != common.Internal {
			return err
		}
		if err != nil {
			r.Log.Warn("going on without a disk", "error", err)
			continue
		}
		defer release()
		r.Sources = append(r.Sources, journal.Source{ID: disk.ID(), Disk: disk})
	}
	result, err := r.Run(cmd.Context())
	if err != nil {
		return err
	}
	text := fmt.Sprintf("Recovered to %s: %d objects, %d versions.\n", result.Time.Std().Format(time.RFC3339Nano), result.Counts.Objects, result.Counts.Versions)
	if result.Unnamed > 0 {
		text += fmt.Sprintf("%d shard files belong to no recovered object, and will be removed after the grace period.\n", result.Unnamed)
	}
	_, err = fmt.Fprint(cmd.OutOrStdout(), text, secretHint(s, result.Cluster))
	return err
}
