package mongo

import (
	"context"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"doss/meta"
	"doss/utils/loop"
)

// Watch implements meta.Watcher. All of a process's watchers share one change stream.
func (s *Store) Watch(ctx context.Context, table meta.Table) <-chan struct{} {
	s.watching.Do(func() {
		s.watcher.Go(func() {
			var token bson.Raw
			loop.Every(s.open, s.log, "following MongoDB's change stream", 250*time.Millisecond, nil, func(ctx context.Context) error {
				err := s.notify(ctx, &token)
				if historyGone(err) {
					token = nil
				}
				return err
			})
		})
	})
	return s.notifier.Watch(ctx, table)
}

// notify passes on the changes after token, which it keeps up to date, until the stream fails.
func (s *Store) notify(ctx context.Context, token *bson.Raw) error {
	if err := s.primary.absent(); err != nil {
		return err
	}
	tables := []meta.Table{meta.Disks, meta.Repairs, meta.Jobs}
	how := options.ChangeStream().SetMaxAwaitTime(10 * time.Second)
	if *token != nil {
		how.SetResumeAfter(*token)
	}
	events, err := s.follow(ctx, tables, how)
	if err != nil {
		return err
	}
	defer events.close()
	if *token == nil {
		// A stream starts after the newest write, which reads show only once a majority has it.
		if err := s.mark(ctx, bson.NewObjectID()); err != nil {
			return err
		}
		for _, table := range tables {
			s.notifier.Notify(table)
		}
	}
	for {
		c, err := events.next(ctx)
		if err != nil {
			*token = events.stream.ResumeToken()
			return err
		}
		s.notifier.Notify(c.Namespace.Table)
	}
}
