package mongo

import (
	"context"
	"slices"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"doss/meta"
)

// keysPerCommand keeps a list of the longest keys well under MongoDB's 16 MB.
const keysPerCommand = 4096

// finder returns the documents that a query matches, which are at most limit, in the order of their keys.
type finder func(ctx context.Context, table meta.Table, filter bson.D, limit int) ([]bson.Raw, error)

// reader implements meta.Reader for views and transactions alike.
type reader struct {
	codec codec
	find  finder
}

func byKeys(keys []string) bson.D {
	if len(keys) == 1 {
		return byKey(keys[0])
	}
	return op("_id", op("$in", keys))
}

func (find finder) fetch(ctx context.Context, table meta.Table, keys []string) (documents, error) {
	found := make(documents, len(keys))
	for page := range slices.Chunk(keys, keysPerCommand) {
		docs, err := find(ctx, table, byKeys(page), len(page))
		if err != nil {
			return nil, err
		}
		for _, doc := range docs {
			found[keyOf(doc)] = doc
		}
	}
	return found, nil
}

func (r reader) Get(ctx context.Context, table meta.Table, keys []string) ([]meta.Record, error) {
	found, err := r.find.fetch(ctx, table, keys)
	if err != nil {
		return nil, err
	}
	return r.codec.decodeAll(table, keys, found)
}

func (r reader) Scan(ctx context.Context, table meta.Table, keys meta.Range, limit int) ([]meta.Record, error) {
	if keys.Empty() || limit <= 0 {
		return nil, nil
	}
	bounds := op("$gte", keys.From)
	if keys.To != "" {
		bounds = append(bounds, bson.E{Key: "$lt", Value: keys.To})
	}
	docs, err := r.find(ctx, table, op("_id", bounds), limit)
	if err != nil {
		return nil, err
	}
	records := make([]meta.Record, len(docs))
	for i, doc := range docs {
		if records[i], err = r.codec.decode(table, doc); err != nil {
			return nil, err
		}
	}
	return records, nil
}

func (s *Store) find(ctx context.Context, session *driver.Session, table meta.Table, filter bson.D, limit int) ([]bson.Raw, error) {
	if session != nil {
		ctx = driver.NewSessionContext(ctx, session)
	}
	// A batch with room for one more than the limit closes the cursor in the same round trip.
	how := options.Find().SetSort(op("_id", 1)).SetLimit(int64(limit)).SetBatchSize(int32(min(limit, 1<<20) + 1))
	cursor, err := s.collection(table).Find(ctx, filter, how)
	if err != nil {
		return nil, err
	}
	defer cursor.Close(ctx)
	var docs []bson.Raw
	for cursor.Next(ctx) {
		docs = append(docs, slices.Clone(cursor.Current))
	}
	return docs, cursor.Err()
}

// view is a snapshot of what a majority has, taken at its first read. A plain majority read can show half a commit.
type view struct {
	store   *Store
	session *driver.Session
	taken   bool
}

func (v *view) find(ctx context.Context, table meta.Table, filter bson.D, limit int) (docs []bson.Raw, err error) {
	read := func(ctx context.Context) (err error) {
		docs, err = v.store.find(ctx, v.session, table, filter, limit)
		return err
	}
	err = v.store.retry(ctx, func(ctx context.Context) error {
		if v.taken {
			return read(ctx)
		}
		return v.take(ctx, read)
	})
	v.taken = v.taken || err == nil
	return docs, err
}

// take runs the first read, at a time that follows every commit that has returned.
func (v *view) take(ctx context.Context, read func(context.Context) error) error {
	s := v.store
	start := func(how *options.SessionOptionsBuilder) (err error) {
		v.end()
		if v.session, err = s.client.StartSession(how.SetSnapshot(true)); err != nil {
			return err
		}
		return read(ctx)
	}
	if seen, trusted := s.primary.trusted(); trusted {
		err := start(options.Session())
		if now, still := s.primary.trusted(); err != nil || still && now == seen {
			return err
		}
	}
	at, err := s.confirm(ctx)
	if err != nil {
		return err
	}
	return start(options.Session().SetSnapshotTime(at))
}

func (v *view) end() {
	if v.session != nil {
		v.session.EndSession(context.Background()) // only returns it to the pool
	}
}

// View implements meta.Viewer.
func (s *Store) View(_ context.Context, read func(meta.Reader) error) error {
	if err := s.usable(); err != nil {
		return err
	}
	v := view{store: s}
	defer v.end()
	return read(reader{s.codec, v.find})
}

// Get implements meta.Reader.
func (s *Store) Get(ctx context.Context, table meta.Table, keys []string) ([]meta.Record, error) {
	if err := s.usable(); err != nil {
		return nil, err
	}
	return s.current.Get(ctx, table, keys)
}

func (s *Store) fetchCurrent(ctx context.Context, table meta.Table, keys []string) (documents, error) {
	v := view{store: s}
	defer v.end()
	return finder(v.find).fetch(ctx, table, keys)
}

// Scan implements meta.Reader.
func (s *Store) Scan(ctx context.Context, table meta.Table, keys meta.Range, limit int) (records []meta.Record, err error) {
	err = s.View(ctx, func(r meta.Reader) (err error) {
		records, err = r.Scan(ctx, table, keys, limit)
		return err
	})
	return records, err
}

// Hints implements meta.Hinter. Its reads are of what a majority had, and wait for no confirmation.
func (s *Store) Hints() meta.Getter { return s.hints }

func (s *Store) findHint(ctx context.Context, table meta.Table, filter bson.D, limit int) (docs []bson.Raw, err error) {
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		docs, err = s.find(ctx, nil, table, filter, limit)
		return err
	})
	return docs, err
}
