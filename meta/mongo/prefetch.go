package mongo

import (
	"context"
	"errors"
	"maps"
	"slices"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"

	"doss/meta"
)

// errPrefetch has a commit start over and read each table by itself.
var errPrefetch = errors.New("the records could not be read in one command")

// Prefetch implements meta.Prefetcher. A command costs MongoDB and the driver more than a dozen lookups within one.
func (s snapshot) Prefetch(ctx context.Context, refs []meta.Ref) error {
	t, keys := s.t, map[meta.Table][]string{}
	for _, ref := range refs {
		keys[ref.Table] = append(keys[ref.Table], ref.Key)
	}
	total := 0
	for table := range keys {
		slices.Sort(keys[table])
		keys[table] = slices.Compact(keys[table])
		total += len(keys[table])
	}
	if t.plainReads || total > keysPerCommand {
		return nil
	}
	var found map[meta.Table]documents
	if err := t.send(func() (err error) {
		found, err = t.store.lookUp(s.attempt, keys)
		// The reply is one document, which large records overflow. A plain read will name any other cause.
		if t.plainReads = err != nil && !passing(err) || errors.Is(err, errPrefetch); t.plainReads {
			return errPrefetch
		}
		return err
	}); err != nil {
		return classify(ctx, err)
	}
	for _, ref := range refs {
		t.prefetched[ref] = found[ref.Table][ref.Key]
	}
	return nil
}

// lookUp reads from several tables by joining them to one document, which it first replaces with their keys.
func (s *Store) lookUp(ctx context.Context, keys map[meta.Table][]string) (map[meta.Table]documents, error) {
	pipeline := driver.Pipeline{op("$match", byKey(schemaKey)), op("$replaceWith", op("$literal", keys))}
	for table := range keys {
		pipeline = append(pipeline, op("$lookup", bson.D{
			{Key: "from", Value: table}, {Key: "localField", Value: table}, {Key: "foreignField", Value: "_id"}, {Key: "as", Value: table},
		}))
	}
	cursor, err := s.collection(own).Aggregate(ctx, pipeline)
	if err != nil {
		return nil, err
	}
	defer cursor.Close(ctx)
	if !cursor.Next(ctx) {
		if err := cursor.Err(); err != nil {
			return nil, err
		}
		return nil, errPrefetch
	}
	reply, found := slices.Clone(cursor.Current), map[meta.Table]documents{}
	for table := range keys {
		array, isArray := reply.Lookup(string(table)).ArrayOK()
		values, err := array.Values()
		if !isArray || err != nil {
			return nil, errPrefetch
		}
		found[table] = make(documents, len(values))
		for _, value := range values {
			found[table][keyOf(value.Value)] = value.Value
		}
	}
	return found, nil
}

// fetch reads only the keys that Prefetch has not.
func (s snapshot) fetch(ctx context.Context, table meta.Table, keys []string) (documents, error) {
	var rest []string
	known := documents{}
	for _, key := range keys {
		if doc, prefetched := s.t.prefetched[meta.Ref{Table: table, Key: key}]; !prefetched {
			rest = append(rest, key)
		} else if doc != nil {
			known[key] = doc
		}
	}
	found, err := s.find.fetch(ctx, table, rest)
	if err == nil {
		maps.Copy(found, known)
	}
	return found, err
}
