package main

import (
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	apiserver "doss/apiServer"
	"doss/apiServer/journal"
	"doss/config"
	"doss/daemon"
	"doss/meta"
)

// recoverFlags are those that are no settings.
type recoverFlags struct {
	acceptLoss, keepMetadata, list bool
	branch                         string
}

func newRecover() *cobra.Command {
	var flags recoverFlags
	cmd := withSettings(&cobra.Command{
		Use:   "recover",
		Short: "Rebuild lost or outdated metadata from the disks",
		Long: "Rebuild the metadata from the journal on the disks. The metadata store must be empty, gone, or older than\n" +
			"the disks: a current one is never overwritten. The disks' data is only read. If the command is interrupted,\n" +
			"run it again. An encrypted store needs its DOSS_ENCRYPTION_KEY.\n\n" +
			"Stop doss up first. In a cluster, leave the dataServers running: the command finds them and reads from them,\n" +
			"with DOSS_CLUSTER_SECRET, unless --disks names directories to read.",
		Example: "  doss recover --dir doss-data\n" +
			"  doss recover --dir /var/lib/doss --disks /mnt/a,/mnt/b,/mnt/c,/mnt/d,/mnt/e,/mnt/f\n" +
			"  doss recover --mongo 'mongodb://db1,db2,db3/doss?replicaSet=rs0'",
	}, config.Offline, func(cmd *cobra.Command, s *config.Settings, log *slog.Logger) error {
		return daemon.WithMetadata(cmd.Context(), s, log, true, func(store meta.Store) (err error) {
			r := journal.Recovery{Store: store, MasterKeys: apiserver.MasterKeys(s), Branch: flags.branch, AcceptLoss: flags.acceptLoss, Progress: stageLines(cmd.ErrOrStderr()), Log: log}
			if len(s.Disks) == 0 {
				r.Sources, err = remoteSources(cmd, s, log, store)
			} else {
				var release func()
				r.Sources, release, err = daemon.LocalSources(s.Disks, log)
				defer release()
			}
			if err != nil {
				return err
			}
			return flags.run(cmd, s, r)
		})
	})
	cmd.Flags().BoolVar(&flags.list, "list", false, "only list the states that can be brought back")
	cmd.Flags().StringVar(&flags.branch, "branch", "", "bring back the state with this `name`, where the journal has forked")
	cmd.Flags().BoolVar(&flags.keepMetadata, "keep-metadata", false, "go on with metadata that is older than the disks, instead of bringing it up to date")
	cmd.Flags().BoolVar(&flags.acceptLoss, "accept-loss", false, "go back to an earlier state even if the disks show that there was a later one")
	cmd.MarkFlagsMutuallyExclusive("list", "branch", "keep-metadata")
	return cmd
}

func remoteSources(cmd *cobra.Command, s *config.Settings, log *slog.Logger, store meta.Reader) ([]journal.Source, error) {
	if s.ClusterSecret == "" {
		return nil, usagef("reading from the dataServers takes their DOSS_CLUSTER_SECRET; to read directories instead, give --disks")
	}
	sources, servers, err := daemon.RemoteSources(cmd.Context(), s, log, store)
	if err == nil {
		_, _ = fmt.Fprintf(cmd.ErrOrStderr(), "reading %s on %s\n", count(len(sources), "disk"), count(servers, "dataServer"))
	}
	return sources, err
}

func (f recoverFlags) run(cmd *cobra.Command, s *config.Settings, r journal.Recovery) error {
	if f.list {
		branches, err := r.Branches(cmd.Context())
		for _, branch := range branches {
			_, _ = fmt.Fprintln(cmd.OutOrStdout(), branch)
		}
		return err
	}
	run := r.Run
	if f.keepMetadata {
		run = r.KeepMetadata
	}
	result, err := run(cmd.Context())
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
