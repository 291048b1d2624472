package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"doss/apiServer/journal"
	"doss/config"
	"doss/meta"
)

// offlineCommands work on the stores themselves, while no server runs.
func offlineCommands() []*cobra.Command { return []*cobra.Command{newRecover(), newMeta()} }

// stageLines shows progress as a line for each stage, and another each second while it lasts.
func stageLines(out io.Writer) journal.Progress {
	var last string
	var shown time.Time
	return func(stage string, done, total int64) {
		if stage == last && time.Since(shown) < time.Second {
			return
		}
		last, shown = stage, time.Now()
		if total > 0 {
			_, _ = fmt.Fprintf(out, "%s: %d of %d\n", stage, done+1, total)
		} else {
			_, _ = fmt.Fprintf(out, "%s: %d\n", stage, done)
		}
	}
}

// secretHint says what to do if the servers would be refused by the cluster that was just restored.
func secretHint(s *config.Settings, cluster meta.Cluster) string {
	secret := s.ClusterSecret
	if secret == "" && s.Mongo == "" {
		saved, _ := config.ReadCredentials(s.Dir) // unreadable is as good as lost
		secret = saved.ClusterSecret
	}
	if cluster.Has(secret) {
		return ""
	}
	return "The servers need the cluster secret that this store had: DOSS_CLUSTER_SECRET, or clusterSecret in doss up's\n" +
		"credentials.json. To use another, or if it is lost, run doss meta rekey.\n"
}
