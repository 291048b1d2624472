// Package daemon puts the servers together, and runs them until they are told to stop. Only it knows whether the store is
// one process or a cluster.
package daemon

import (
	"io"
	"log/slog"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/config"
	dataserver "doss/dataServer"
)

// Process is what a server runs with.
type Process struct {
	Settings *config.Settings
	Log      *slog.Logger
	// Out takes the greeting.
	Out io.Writer
	// Release is the program's version.
	Release string
}

// diskOptions returns what both modes tell their disks.
func diskOptions(s *config.Settings, log *slog.Logger) dataserver.Options {
	return dataserver.Options{
		FS: vfs.Default, Dirs: s.Disks, Host: s.Host, Zone: s.Zone, Weight: s.Weight, MinFree: int64(s.MinFree),
		Secret: s.ClusterSecret, ScrubPeriod: s.ScrubPeriod, ScrubRate: int64(s.ScrubRate), Log: log,
	}
}
