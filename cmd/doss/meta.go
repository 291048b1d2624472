package main

import (
	"fmt"
	"io"
	"log/slog"
	"os"

	"github.com/spf13/cobra"

	"doss/apiServer/auth"
	"doss/apiServer/journal"
	"doss/common"
	"doss/config"
	"doss/daemon"
	"doss/meta"
	"doss/utils/durable"
	"doss/utils/terminal"
)

func newMeta() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "meta",
		Short: "Move the metadata between stores, or change its secret, while no server runs",
	}
	const grow = "  doss meta export --dir doss-data meta.doss\n  doss meta import --mongo mongodb://db1/doss meta.doss"
	return parent(cmd,
		withSettings(&cobra.Command{
			Use: "export [FILE]", Short: "Write all metadata to a file or standard output", Example: grow, Args: cobra.MaximumNArgs(1),
		}, config.Offline, runExport),
		withSettings(&cobra.Command{
			Use: "import [FILE]", Short: "Fill an empty metadata store from an export", Example: grow, Args: cobra.MaximumNArgs(1),
		}, config.Offline, runImport),
		newRekey(),
	)
}

// fileArgument returns the command's FILE, or "" for standard input or output.
func fileArgument(cmd *cobra.Command, standard *os.File) (string, error) {
	if path := cmd.Flags().Arg(0); path != "" && path != "-" {
		return path, nil
	}
	if terminal.Is(standard) {
		return "", usagef("give a FILE, or use a pipe")
	}
	return "", nil
}

func runExport(cmd *cobra.Command, s *config.Settings, log *slog.Logger) error {
	path, err := fileArgument(cmd, os.Stdout)
	if err != nil {
		return err
	}
	return daemon.WithMetadata(cmd.Context(), s, log, false, func(store meta.Store) error {
		export := func(w io.Writer) error { return journal.Export(cmd.Context(), store, w, stageLines(cmd.ErrOrStderr())) }
		if path == "" {
			return export(cmd.OutOrStdout())
		}
		return durable.ReplacePrivate(path, export)
	})
}

func runImport(cmd *cobra.Command, s *config.Settings, log *slog.Logger) error {
	path, err := fileArgument(cmd, os.Stdin)
	in := os.Stdin
	if path != "" {
		in, err = os.Open(path)
	}
	if err != nil {
		return err
	}
	defer in.Close()
	return daemon.WithMetadata(cmd.Context(), s, log, true, func(store meta.Store) error {
		cluster, counts, err := journal.Import(cmd.Context(), store, in, stageLines(cmd.ErrOrStderr()))
		if err == nil {
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "Imported %d objects, %d versions.\n%s", counts.Objects, counts.Versions, secretHint(s, cluster))
		}
		return err
	})
}

func newRekey() *cobra.Command {
	var drop bool
	cmd := withSettings(&cobra.Command{
		Use:   "rekey",
		Short: "Give the store a new cluster secret",
		Long: "Make DOSS_CLUSTER_SECRET, or else the one that doss up has saved or now generates, the store's cluster secret.\n\n" +
			"Stored access keys are encrypted again if DOSS_OLD_CLUSTER_SECRET has the old secret. Upload tokens and\n" +
			"console sessions end. Objects and the encryption key are not affected.",
		Example: "  DOSS_OLD_CLUSTER_SECRET=... DOSS_CLUSTER_SECRET=... doss meta rekey --mongo mongodb://db1/doss\n" +
			"  doss meta rekey --dir doss-data --drop-keys",
	}, config.Offline, func(cmd *cobra.Command, s *config.Settings, log *slog.Logger) error {
		if s.Mongo != "" && s.ClusterSecret == "" {
			return usagef("give the new secret in DOSS_CLUSTER_SECRET")
		}
		return daemon.WithMetadata(cmd.Context(), s, log, false, func(store meta.Store) error {
			if s.Mongo == "" {
				if err := daemon.FillClusterSecret(s); err != nil {
					return err
				}
			}
			old := common.Secret(os.Getenv("DOSS_OLD_CLUSTER_SECRET"))
			kept, dropped, err := auth.Rekey(cmd.Context(), store, old, s.ClusterSecret, drop)
			if err != nil {
				return err
			}
			_, err = fmt.Fprintf(cmd.OutOrStdout(), "The store has its new secret. %d access keys were encrypted again, and %d deleted.\n", kept, dropped)
			return err
		})
	})
	cmd.Flags().BoolVar(&drop, "drop-keys", false, "delete the access keys that cannot be decrypted: all, if the old secret is lost")
	return cmd
}
