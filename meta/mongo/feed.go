package mongo

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"

	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/common"
	"doss/meta"
)

// errForeign says that the history holds what a restore, a copy or an edit wrote, which cannot be replayed as commits.
var errForeign = errors.New("another program has written to the database")

// feed is the change stream that Changes keeps open between calls. A position is the cluster time of the last
// commit or mark that it covers.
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

// Cursor implements meta.Feed.
func (s *Store) Cursor(ctx context.Context) (string, error) {
	now, err := s.now(ctx)
	if err != nil {
		return "", err
	}
	return s.position(now), nil
}

// Changes implements meta.Feed.
func (s *Store) Changes(ctx context.Context, after string, limit int) (changes []meta.Change, next string, err error) {
	if err := s.usable(); err != nil {
		return nil, "", err
	}
	gap := func(cause error) error {
		return common.NotFound.Errorf("the metadata history does not reach back to position %q: %w", after, cause)
	}
	from, ok := s.parsePosition(after)
	if !ok {
		return nil, "", gap(errors.New("it is not one of this database's"))
	}
	f := &s.feed
	f.mu.Lock()
	defer f.mu.Unlock()
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		if changes, err = s.replay(ctx, from, limit); err != nil {
			f.drop()
		}
		if errors.Is(err, errDropped) || errors.Is(err, errOtherHistory) || errors.Is(err, errForeign) || hasCode(err, historyLost, changeStreamFatal) {
			// The watcher may not have seen the drop yet, and a mere gap would have the caller carry on.
			return cmp.Or(s.checkCollections(ctx), gap(err))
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
	f := &s.feed
	until, err := s.confirm(ctx)
	if err != nil {
		return nil, err
	}
	if !until.After(from) {
		return nil, errOtherHistory
	}
	if f.events == nil || !f.at.Equal(from) {
		f.drop()
		if f.events, err = s.follow(ctx, append(meta.SourceTables(), own), from, until); err != nil {
			return nil, err
		}
	}
	// commit is what the records stored at f.at have in writtenField. A copy made in transactions mixes several.
	var commit bson.ObjectID
	for f.at = from; f.at.Before(until); {
		if f.ahead == nil {
			c, err := f.events.next(ctx)
			if err != nil {
				return nil, err
			}
			f.ahead = &c
		}
		c := *f.ahead
		if c.Time.After(f.at) {
			if len(changes) >= limit {
				break
			}
			commit = bson.NilObjectID
		}
		if c.foreign() {
			return nil, errForeign
		}
		if f.at, f.ahead = c.Time, nil; c.Table == own {
			continue
		}
		next := meta.Change{Ref: c.Ref}
		if c.Operation != "delete" {
			written, _ := c.Document.Lookup(writtenField).ObjectIDOK()
			if commit = cmp.Or(commit, written); written != commit {
				return nil, errForeign
			}
			if next.Record, err = s.codec.decode(next.Table, c.Document); err != nil {
				return nil, err
			}
		}
		changes = append(changes, next)
	}
	return changes, nil
}

// Trim implements meta.Feed. MongoDB trims its oplog by itself.
func (s *Store) Trim(_ context.Context, upTo string) error {
	if _, ok := s.parsePosition(upTo); !ok {
		return common.Invalid.Errorf("%q is not a position in the metadata history", upTo)
	}
	return s.usable()
}
