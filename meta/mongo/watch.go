package mongo

import (
	"context"
	"errors"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/meta"
	"doss/utils/loop"
)

func watched() []meta.Table { return []meta.Table{meta.Disks, meta.Repairs, meta.Jobs} }

// Watch implements meta.Watcher. All of a process's watchers share one change stream, which starts where the store
// was opened and also tells if the database is replaced.
func (s *Store) Watch(ctx context.Context, table meta.Table) <-chan struct{} {
	s.watching.Do(func() {
		s.watcher.Go(func() {
			at := s.opened
			loop.Every(s.open, s.log, "following MongoDB's change stream", 250*time.Millisecond, nil, func(ctx context.Context) error {
				switch err := s.notify(ctx, &at); {
				case errors.Is(err, errDropped), errors.Is(err, errOtherHistory):
					return s.setReplaced(err.Error())
				case errors.Is(err, errResumed):
					return nil
				default:
					return err
				}
			})
		})
	})
	return s.notifier.Watch(ctx, table)
}

func (s *Store) notifyAll() {
	for _, table := range watched() {
		s.notifier.Notify(table)
	}
}

// notify passes on the changes after at, which it keeps up to date, until the stream fails.
func (s *Store) notify(ctx context.Context, at *bson.Timestamp) error {
	now, err := s.now(ctx)
	if err != nil {
		return err
	}
	if !now.After(*at) {
		return errOtherHistory
	}
	if err := s.checkCollections(ctx); err != nil {
		return err
	}
	events, err := s.follow(ctx, watched(), *at, now)
	if err == nil {
		defer events.close()
	}
	for err == nil {
		var c change
		if c, err = events.next(ctx); err == nil {
			if s.notifier.Notify(c.Table); !c.foreign() {
				*at = c.Time
			}
		}
	}
	// A new stream skips the rest of the commit at at, which may have changed other tables.
	s.notifyAll()
	// If MongoDB cannot even show the change at at, only the collections can tell whether it is the same database.
	if hasCode(err, historyLost) || hasCode(err, changeStreamFatal) && (events == nil || !events.found) {
		*at = now
	}
	return err
}
