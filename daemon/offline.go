package daemon

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"

	"doss/config"
	"doss/meta"
	"doss/meta/mongo"
)

// WithMetadata runs work on MongoDB if --mongo is set, and otherwise on the store in --dir, with its default disks.
// Only with create may that store be new. An earlier format is upgraded only if work changes a record.
func WithMetadata(ctx context.Context, s *config.Settings, log *slog.Logger, create bool, work func(meta.Store) error) (err error) {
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

// FillClusterSecret supplies the one that doss up has saved, or saves a new one, unless a setting gave it.
func FillClusterSecret(s *config.Settings) error { return home{dir: s.Dir}.fillClusterSecret(s) }
