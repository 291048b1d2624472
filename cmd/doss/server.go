package main

import (
	"log/slog"
	"os"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/spf13/cobra"

	"doss/config"
	dataserver "doss/dataServer"
)

const settingsHelp = "Every flag is also a DOSS_* variable and a key in the --config file."

func serverCommands() []*cobra.Command {
	return []*cobra.Command{newUp(), newServer(), newAPI(), newData()}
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
			surviveHangup()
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

// diskOptions returns what both modes tell their disks.
func diskOptions(s *config.Settings, log *slog.Logger) dataserver.Options {
	return dataserver.Options{
		FS: vfs.Default, Dirs: s.Disks, Host: s.Host, Zone: s.Zone, Weight: s.Weight, MinFree: int64(s.MinFree),
		Secret: s.ClusterSecret, ScrubPeriod: s.ScrubPeriod, ScrubRate: int64(s.ScrubRate), Log: log,
	}
}
