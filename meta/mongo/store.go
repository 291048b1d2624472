// Package mongo keeps the metadata in a MongoDB replica set.
//
// Each table is a collection, and a record's key is its _id, so no other index is needed. A document holds the
// record's fields under their json names, and one or two of our own that start with an underscore. In some tables
// one field stands in an array, for the reason that fence.go gives.
package mongo

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"
	"go.mongodb.org/mongo-driver/v2/mongo/readpref"
	"go.mongodb.org/mongo-driver/v2/mongo/writeconcern"
	"golang.org/x/sync/errgroup"

	"doss/common"
	"doss/meta"
)

const (
	defaultDatabase = "doss"
	schemaKey       = "schema"
	markKey         = "mark"
)

// own is the collection of the backend's own two documents, under schemaKey and markKey.
const own meta.Table = "schema"

func collections() []meta.Table { return append(meta.Tables(), own) }

// schema is the document that says what the database is.
type schema struct {
	Format int `bson:"format"`
	// ID tells positions in this database's history from those in another's.
	ID string `bson:"id"`
}

// Store implements meta.Store.
type Store struct {
	client  *driver.Client
	db      *driver.Database
	appName string
	schema  schema
	codec   codec
	log     *slog.Logger
	// outdated says that the database has yet to be upgraded.
	outdated atomic.Bool

	// uuids are those of the collections that were opened, and opened is the time of a mark made then.
	uuids  map[meta.Table]string
	opened bson.Timestamp

	current, hints sharedGetter
	slots          tallySlots

	primary   *primary
	confirmer confirmer
	reaper    reaper
	notifier  meta.Notifier
	feed      feed

	// open ends when the store is closed, or with meta.ErrReplaced.
	open     context.Context
	close    context.CancelCauseFunc
	watching sync.Once
	watcher  sync.WaitGroup
}

// Open connects to the database that the URI's path names, or to "doss", creates the collections that it lacks, and
// upgrades an earlier format. It fails with ErrUnreachable or ErrOldServers if trying again later may help.
func Open(ctx context.Context, uri string, log *slog.Logger) (*Store, error) {
	s, err := connect(ctx, uri, log)
	if err != nil {
		return nil, err
	}
	if err := s.upgrade(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func connect(ctx context.Context, uri string, log *slog.Logger) (*Store, error) {
	parsed, err := parseURI(uri)
	if err != nil {
		return nil, err
	}
	database := cmp.Or(parsed.Database, defaultDatabase)
	s := &Store{appName: "doss/" + database, codec: newCodec(), log: log, primary: newPrimary(parsed, log)}
	s.current, s.hints = newSharedGetter(s.codec, s.fetchCurrent), newSharedGetter(s.codec, finder(s.findHint).fetch)
	s.reaper.live = map[string]bool{}
	// What stands before ApplyURI is a default, and what stands after it is what safety rests on.
	s.client, err = driver.Connect(options.Client().
		SetHeartbeatInterval(time.Second).SetConnectTimeout(4 * time.Second).
		ApplyURI(uri).
		SetAppName(s.appName).SetServerSelectionTimeout(time.Second).SetServerMonitor(s.primary.monitor()).
		SetReadPreference(readpref.Primary()).SetReadConcern(readconcern.Majority()).SetWriteConcern(durable()))
	if err != nil {
		// What fails here is a file or a pair of options, and no password is quoted.
		return nil, common.Invalid.Errorf("--mongo is not usable: %w", err)
	}
	s.db = s.client.Database(database)
	s.open, s.close = context.WithCancelCause(context.Background())
	if err := s.retry(ctx, s.prepare); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// durable asks for the journal too, which a replica set can be configured to leave out of a majority.
func durable() *writeconcern.WriteConcern {
	concern := writeconcern.Majority()
	concern.Journal = new(true)
	return concern
}

func (s *Store) collection(table meta.Table) *driver.Collection {
	return s.db.Collection(string(table))
}

func byKey(key string) bson.D { return bson.D{{Key: "_id", Value: key}} }

func op[V any](name string, value V) bson.D { return bson.D{{Key: name, Value: value}} }

// prepare checks the format before it changes anything.
func (s *Store) prepare(ctx context.Context) error {
	if err := s.client.Ping(ctx, nil); err != nil {
		return err
	}
	if err := s.primary.unfit(); err != nil {
		return err
	}
	if err := s.collection(own).FindOne(ctx, byKey(schemaKey)).Decode(&s.schema); err != nil && !errors.Is(err, driver.ErrNoDocuments) {
		return err
	}
	if err := meta.CheckFormat(s.schema.Format); err != nil {
		return err
	}
	if err := s.createCollections(ctx); err != nil {
		return err
	}
	upsert := options.FindOneAndUpdate().SetUpsert(true).SetReturnDocument(options.After)
	if s.schema.Format == 0 {
		fresh := schema{Format: meta.Format, ID: common.NewID().String()}
		if err := s.collection(own).FindOneAndUpdate(ctx, byKey(schemaKey), op("$setOnInsert", fresh), upsert).Decode(&s.schema); err != nil {
			return err
		}
		if err := meta.CheckFormat(s.schema.Format); err != nil {
			return err
		}
	}
	if err := s.checkOutdated(ctx); err != nil {
		return err
	}
	err := s.collection(own).FindOneAndUpdate(ctx, byKey(markKey), op("$setOnInsert", op(writtenField, bson.NewObjectID())), upsert).Err()
	if err == nil {
		s.opened, err = s.confirm(ctx)
	}
	return err
}

// createCollections is done up front because transactions that create one conflict with all others that use it.
func (s *Store) createCollections(ctx context.Context) (err error) {
	if s.uuids, err = s.listCollections(ctx); err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(4)
	created := false
	for _, table := range collections() {
		if _, present := s.uuids[table]; !present {
			created = true
			group.Go(func() error {
				if err := s.db.CreateCollection(ctx, string(table)); !hasCode(err, namespaceExists) {
					return err
				}
				return nil
			})
		}
	}
	if err = group.Wait(); err == nil && created {
		s.uuids, err = s.listCollections(ctx)
	}
	return err
}

// Close implements meta.Store.
func (s *Store) Close() error {
	s.close(nil)
	s.watching.Do(func() {})
	s.watcher.Wait()
	s.feed.mu.Lock()
	s.feed.drop()
	s.feed.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = s.client.Disconnect(ctx) // the server ends our sessions by itself if it has to
	return nil
}
