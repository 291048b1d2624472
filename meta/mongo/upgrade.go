package mongo

import (
	"context"
	"errors"
	"log/slog"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"

	"doss/common"
	"doss/meta"
)

// ErrOldServers is in the chain of the error for an upgrade that has to wait. Its kind is Conflict.
var ErrOldServers = errors.New("apiServers of an earlier release are using the metadata")

// OpenAsIs is Open for a command that may only read: it leaves an earlier format alone until a commit changes a record.
func OpenAsIs(ctx context.Context, uri string, log *slog.Logger) (meta.Store, error) {
	s, err := connect(ctx, uri, log)
	if err != nil {
		return nil, err
	}
	return asIs{s}, nil
}

type asIs struct{ *Store }

func (s asIs) Commit(ctx context.Context, decide func(meta.Reader) (meta.Writes, error)) error {
	if s.outdated.Load() {
		var writes meta.Writes
		err := s.Store.Commit(ctx, func(r meta.Reader) (_ meta.Writes, err error) {
			writes, err = decide(r)
			return meta.Writes{}, err
		})
		if err != nil || len(writes.Changes) == 0 {
			return err
		}
		if err := s.upgrade(ctx); err != nil {
			return err
		}
	}
	return s.Store.Commit(ctx, decide)
}

// checkOutdated goes by the cluster's record too, which the upgrade fences last. That finds one that was interrupted,
// and a dump of format 1 that was restored around a newer schema document.
func (s *Store) checkOutdated(ctx context.Context) error {
	cluster, err := s.collection(meta.Clusters).FindOne(ctx, byKey(meta.ClusterKey)).Raw()
	s.outdated.Store(s.schema.Format < meta.Format || err == nil && !isFenced(meta.Clusters, cluster))
	if errors.Is(err, driver.ErrNoDocuments) {
		return nil
	}
	return err
}

// upgrade takes the database from format 1 to 2, and leaves the large tables to meta.Backfill. It stores records in
// ordinary commits, so that the feed has no gap. Several processes may run it at once, and each does all of it.
func (s *Store) upgrade(ctx context.Context) error {
	if !s.outdated.Load() {
		return nil
	}
	if err := s.retry(ctx, s.raiseFormat); err != nil {
		return err
	}
	if err := meta.RewriteTallies(ctx, s); err != nil {
		return err
	}
	if err := meta.ClearStaleRows(ctx, s); err != nil {
		return err
	}
	// Discards may be many, and those of format 1 count for nothing in the tallies.
	for _, table := range []meta.Table{meta.Buckets, meta.Keys, meta.Disks, meta.Jobs, meta.Clusters} {
		if err := meta.Rewrite(ctx, s, table); err != nil {
			return err
		}
	}
	s.outdated.Store(false)
	s.log.Info("the metadata has been upgraded, and earlier releases can no longer use it", "format", meta.Format)
	return nil
}

// raiseFormat comes first, so that an earlier release refuses by name a database that it could not decode.
func (s *Store) raiseFormat(ctx context.Context) error {
	// Each apiServer renews the leases of its writers for as long as it runs.
	writers := meta.Prefix("writer/")
	alive, err := s.collection(meta.Leases).CountDocuments(ctx, bson.D{
		{Key: "_id", Value: bson.D{{Key: "$gte", Value: writers.From}, {Key: "$lt", Value: writers.To}}},
		{Key: "$expr", Value: op("$gt", bson.A{"$expires", op("$toLong", "$$NOW")})},
	})
	if err != nil {
		return err
	}
	// Read after the leases, which may be those of a server that has upgraded the database meanwhile.
	var now schema
	if err := s.collection(own).FindOne(ctx, byKey(schemaKey)).Decode(&now); err != nil {
		return err
	}
	if now.Format >= meta.Format {
		return meta.CheckFormat(now.Format)
	}
	if alive > 0 {
		return common.Conflict.Errorf("%w, so it cannot be upgraded from format %d to %d: stop them all, and allow a few seconds for any that was killed",
			ErrOldServers, now.Format, meta.Format)
	}
	_, err = s.collection(own).UpdateOne(ctx, byKey(schemaKey), op("$max", op("format", meta.Format)))
	return err
}
