package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"time"

	"github.com/spf13/cobra"

	"doss/apiServer/journal"
	"doss/config"
	"doss/meta"
	"doss/meta/mongo"
)

// offlineCommands work on the stores themselves, while no server runs.
func offlineCommands() []*cobra.Command { return []*cobra.Command{newRecover(), newMeta()} }

// withMetadata runs work on MongoDB if --mongo is set, and otherwise on the store in --dir, with its default disks.
// Only with create may that store be new. An earlier format is upgraded only if work changes a record.
func withMetadata(ctx context.Context, s *config.Settings, log *slog.Logger, create bool, work func(meta.Store) error) (err error) {
	var store meta.Store
	if s.Mongo != "" {
		err = patiently(ctx, log, func() (err error) {
			store, err = mongo.OpenAsIs(ctx, s.Mongo, log)
			return err
		})
	} else {
		if _, err := os.Stat(home{dir: s.Dir}.metadataDir()); err != nil && !create {
			return fmt.Errorf("%s has no metadata: name the store with --dir or --mongo", s.Dir)
		}
		var h home
		if h, err = openHome(s); err != nil {
			return err
		}
		defer func() { err = errors.Join(err, h.Close()) }()
		if store, err = h.openMetadata(log); err != nil && create {
			err = fmt.Errorf("%w; if it is damaged, move %s aside and run this again", err, h.metadataDir())
		}
	}
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	return work(store)
}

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
