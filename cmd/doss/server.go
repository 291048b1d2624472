package main

import (
	"context"
	"log/slog"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"doss/config"
	"doss/daemon"
)

const settingsHelp = "Every flag is also a DOSS_* variable and a key in the --config file."

func serverCommands() []*cobra.Command {
	return []*cobra.Command{newUp(), newServer(), newAPI(), newData()}
}

func newUp() *cobra.Command {
	return withSettings(&cobra.Command{
		Use:     "up",
		Short:   "Run the whole store in this process",
		Long:    "Run the whole store in this process, with nothing else installed.\n\n" + settingsHelp,
		Example: "  doss up\n  doss up --dir /var/lib/doss --disks /mnt/a\n  doss up --dir /var/lib/doss --disks /mnt/a,/mnt/b,/mnt/c,/mnt/d,/mnt/e,/mnt/f",
	}, config.Up, serving(daemon.Process.Up))
}

func newAPI() *cobra.Command {
	return withSettings(&cobra.Command{
		Use:   "api",
		Short: "Run an apiServer of a cluster",
		Long: "Run an apiServer, which serves clients and keeps no state. Any number can stand behind a load balancer.\n\n" +
			"It needs DOSS_CLUSTER_SECRET, DOSS_ACCESS_KEY and DOSS_SECRET_KEY.\n" + settingsHelp,
		Example: "  doss api --mongo 'mongodb://db1,db2,db3/doss?replicaSet=rs0' --amqp amqp://doss:PASSWORD@mq/ --listen :9400 --s3-listen :9000",
	}, config.API, serving(daemon.Process.API))
}

func newData() *cobra.Command {
	return withSettings(&cobra.Command{
		Use:   "data",
		Short: "Run a dataServer of a cluster",
		Long: "Run a dataServer, which keeps shards on this machine's disks. The first one with blank disks founds the cluster.\n\n" +
			"It needs DOSS_CLUSTER_SECRET.\n" + settingsHelp,
		Example: "  doss data --mongo 'mongodb://db1,db2,db3/doss?replicaSet=rs0' --amqp amqp://doss:PASSWORD@mq/ --listen 10.0.0.5:9500 --disks /mnt/a,/mnt/b",
	}, config.Data, serving(daemon.Process.Data))
}

func process(cmd *cobra.Command, s *config.Settings, log *slog.Logger) daemon.Process {
	return daemon.Process{Settings: s, Log: log, Out: cmd.OutOrStdout(), Release: describeBuild().Version}
}

func serving(run func(daemon.Process, context.Context) error) func(*cobra.Command, *config.Settings, *slog.Logger) error {
	return func(cmd *cobra.Command, s *config.Settings, log *slog.Logger) error {
		return run(process(cmd, s, log), cmd.Context())
	}
}

// withSettings gives a command the settings of a role, and runs it with them loaded and a log on standard error.
func withSettings(cmd *cobra.Command, role config.Role, run func(*cobra.Command, *config.Settings, *slog.Logger) error) *cobra.Command {
	settings := &config.Settings{}
	flags := settings.Flags(role)
	cmd.Flags().SortFlags = false
	cmd.Flags().AddFlagSet(flags)
	if cmd.Args == nil {
		cmd.Args = cobra.NoArgs
	}
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if role != config.Offline {
			daemon.SurviveHangup()
		}
		if err := settings.Load(role, flags, os.Getenv); err != nil {
			return err
		}
		return run(cmd, settings, newLog(cmd, settings))
	}
	return cmd
}

// newLog also writes the warnings that every server starts with.
func newLog(cmd *cobra.Command, settings *config.Settings) *slog.Logger {
	options := &slog.HandlerOptions{Level: settings.LogLevel}
	var handler slog.Handler = slog.NewTextHandler(cmd.ErrOrStderr(), options)
	if settings.LogFormat == "json" {
		handler = slog.NewJSONHandler(cmd.ErrOrStderr(), options)
	}
	log := slog.New(handler)
	if len(settings.Unexpanded) > 0 {
		log.Warn("these paths are already in use under a directory named ~ in the working directory, and stay there: to use the home directory, stop doss and move them",
			"paths", strings.Join(settings.Unexpanded, ","))
	}
	if err := checkZone(); err != nil {
		log.Warn(err.Error())
	}
	return log
}
