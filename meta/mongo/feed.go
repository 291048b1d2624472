package mongo

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"doss/common"
	"doss/meta"
)

// feed is the change stream that Changes keeps open between calls. A position is the cluster time of the last
// commit that it covers.
type feed struct {
	mu     sync.Mutex
	events *events
	at     bson.Timestamp
	// ahead is the first change after at, if it has been taken from the stream.
	ahead *change
}

func (f *feed) drop() {
	if f.events != nil {
		f.events.close()
	}
	f.events, f.ahead = nil, nil
}

func (s *Store) position(at bson.Timestamp) string {
	return fmt.Sprintf("%s/%08x.%08x", s.schema.ID, at.T, at.I)
}

func (s *Store) parsePosition(text string) (at bson.Timestamp, ok bool) {
	_, err := fmt.Sscanf(strings.TrimPrefix(text, s.schema.ID), "/%x.%x", &at.T, &at.I)
	return at, err == nil && s.position(at) == text
}

// mark makes a write that follows every commit that has returned, and waits until a majority has it.
func (s *Store) mark(ctx context.Context, id bson.ObjectID) error {
	_, err := s.collection(own).ReplaceOne(ctx, byKey(markKey), op(writtenField, id), options.Replace().SetUpsert(true))
	return err
}

// now returns a cluster time that covers every commit that has returned, and none that has yet to start.
func (s *Store) now(ctx context.Context) (bson.Timestamp, error) {
	v := view{store: s}
	defer v.end()
	if _, err := v.find(ctx, own, byKey(markKey), 1); err != nil {
		return bson.Timestamp{}, err
	}
	return v.session.SnapshotTime(), nil
}

// Cursor implements meta.Feed.
func (s *Store) Cursor(ctx context.Context) (string, error) {
	now, err := s.now(ctx)
	if err != nil {
		return "", err
	}
	return s.position(now), nil
}

// Changes implements meta.Feed. With nothing new it costs one read.
func (s *Store) Changes(ctx context.Context, after string, limit int) (changes []meta.Change, next string, err error) {
	gone := common.NotFound.Errorf("the metadata history does not reach back to position %q", after)
	from, ok := s.parsePosition(after)
	if !ok {
		return nil, "", gone
	}
	now, err := s.now(ctx)
	switch {
	case err != nil:
		return nil, "", err
	case now.Before(from):
		return nil, "", gone
	case now.Equal(from):
		return nil, after, nil
	}
	f := &s.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		if changes, err = s.replay(ctx, from, limit); err != nil {
			f.drop()
		}
		if historyGone(err) {
			return gone
		}
		return err
	})
	if err != nil {
		return nil, "", err
	}
	return changes, s.position(f.at), nil
}

// replay reads up to a mark of its own, since a change stream that has nothing to say may still be behind.
func (s *Store) replay(ctx context.Context, from bson.Timestamp, limit int) (changes []meta.Change, err error) {
	f, mark := &s.feed, bson.NewObjectID()
	if err := s.mark(ctx, mark); err != nil {
		return nil, err
	}
	if f.events == nil || !f.at.Equal(from) {
		f.drop()
		start := options.ChangeStream().SetStartAtOperationTime(&bson.Timestamp{T: from.T, I: from.I + 1}).SetBatchSize(4096)
		if f.events, err = s.follow(ctx, append(meta.SourceTables(), own), start); err != nil {
			return nil, err
		}
	}
	for f.at = from; ; {
		if f.ahead == nil {
			c, err := f.events.next(ctx)
			if err != nil {
				return nil, err
			}
			f.ahead = &c
		}
		c := *f.ahead
		if len(changes) >= limit && c.Time.After(f.at) {
			return changes, nil
		}
		if f.at, f.ahead = c.Time, nil; c.Namespace.Table == own {
			if written, _ := c.Document.Lookup(writtenField).ObjectIDOK(); written == mark {
				return changes, nil
			}
			continue
		}
		next := meta.Change{Ref: c.ref()}
		if c.Operation != "delete" {
			if next.Record, err = s.codec.decode(next.Table, c.Document); err != nil {
				return nil, err
			}
		}
		changes = append(changes, next)
	}
}

// Trim implements meta.Feed. MongoDB trims its oplog by itself.
func (s *Store) Trim(_ context.Context, upTo string) error {
	if _, ok := s.parsePosition(upTo); !ok {
		return common.Invalid.Errorf("%q is not a position in the metadata history", upTo)
	}
	return nil
}
