package main

import (
	"cmp"
	"errors"
	"io"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"doss/config"
	"doss/daemon"
)

// newServer takes the command line of "minio server".
func newServer() *cobra.Command {
	var minio config.MinIO
	var acceptLosses, quiet, asJSON bool
	cmd := &cobra.Command{
		Use:   "server [flags] DIR...",
		Short: "Run the whole store with MinIO's arguments, variables and data",
		Long: "Run the whole store, as doss up does, with MinIO's arguments and MINIO_* variables. Doss keeps its files in\n" +
			"DIR/.doss. It imports what MinIO left in the directories before it serves, and never changes MinIO's files.\n\n" +
			"The settings of doss up can be given as DOSS_* variables.",
		Example: "  MINIO_ROOT_USER=admin MINIO_ROOT_PASSWORD=... doss server /data --console-address :9001\n  doss server '/mnt/disk{1...4}'",
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&minio.Address, "address", "", "`address` of the S3 API (default :9000)")
	flags.StringVar(&minio.ConsoleAddress, "console-address", "", "`address` of the console and the native API (default: port 9400, or else any)")
	flags.StringVarP(&minio.CertsDir, "certs-dir", "S", "", "`directory` with public.crt and private.key, for TLS (default ~/.minio/certs)")
	flags.BoolVar(&acceptLosses, "accept-losses", false, "start without what the import has listed as lost (DOSS_ACCEPT_LOSSES)")
	flags.BoolVar(&quiet, "quiet", false, "print no greeting")
	flags.BoolVar(&asJSON, "json", false, "write the log as JSON")
	idle := idleFlags()
	flags.AddFlagSet(idle)

	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		daemon.SurviveHangup()
		minio.Volumes = args
		s, err := minio.Load(os.Environ())
		if err = cmp.Or(err, fromEnvironment(flags, "accept-losses")); err != nil {
			return err
		}
		if asJSON {
			s.LogFormat = "json"
		}
		if quiet || asJSON {
			cmd.SetOut(io.Discard)
		}
		log := newLog(cmd, s)
		idle.VisitAll(func(f *pflag.Flag) {
			if f.Changed {
				minio.Ignored = append(minio.Ignored, "--"+f.Name)
			}
		})
		err = process(cmd, s, log).TakeOver(cmd.Context(), minio, acceptLosses)
		if lost, ok := errors.AsType[daemon.LossError](err); ok {
			return lossError(lost.Report)
		}
		return err
	}
	return cmd
}

// idleFlags are those of MinIO's that are taken and have no effect. Its --anonymous only shortens its log.
func idleFlags() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	for _, name := range []string{"anonymous", "compat", "no-compat"} {
		flags.Bool(name, false, "")
	}
	for _, name := range []string{"ftp", "sftp", "shutdown-timeout", "idle-timeout", "read-header-timeout"} {
		flags.StringArray(name, nil, "")
	}
	flags.VisitAll(func(f *pflag.Flag) { f.Hidden = true })
	return flags
}

// rootFor returns the command that the program stands for. The image links it as mc too, and some Compose files start
// their command with "minio".
func rootFor(args []string) *cobra.Command {
	root, rest := newRoot(), args[1:]
	if filepath.Base(args[0]) == "mc" {
		root = newMC()
	} else if len(rest) > 0 && rest[0] == "minio" {
		rest = rest[1:]
	}
	root.SetArgs(rest)
	return root
}
