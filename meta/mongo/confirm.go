package mongo

import (
	"cmp"
	"context"
	"errors"
	"sync"

	"go.mongodb.org/mongo-driver/v2/bson"
)

// confirmer lets concurrent callers share one mark.
//
// A primary that is cut off goes on answering reads, and only a write that a majority takes shows that it has not been
// replaced. A lease would not: members vote for a rival even if they have just heard from the primary.
type confirmer struct {
	mu sync.Mutex
	// next has yet to be sent. A mark that is under way is of no use to a caller who came after it.
	next    *confirmation
	running bool
}

type confirmation struct {
	done chan struct{}
	at   bson.Timestamp
	err  error
}

// confirm returns the cluster time of a mark that a majority has, and that follows every commit that had returned.
func (s *Store) confirm(ctx context.Context) (bson.Timestamp, error) {
	c := &s.confirmer
	c.mu.Lock()
	if c.next == nil {
		c.next = &confirmation{done: make(chan struct{})}
	}
	ours := c.next
	if !c.running {
		c.running = true
		go func() {
			for next := c.take(); next != nil; next = c.take() {
				seen, _ := s.primary.trusted()
				if next.at, next.err = s.mark(); next.err == nil {
					s.primary.settle(seen)
				}
				close(next.done)
			}
		}()
	}
	c.mu.Unlock()
	select {
	case <-ours.done:
		return ours.at, ours.err
	case <-ctx.Done():
		return bson.Timestamp{}, ctx.Err()
	}
}

func (c *confirmer) take() *confirmation {
	c.mu.Lock()
	defer c.mu.Unlock()
	next := c.next
	c.next, c.running = nil, next != nil
	return next
}

// mark rewrites a document of our own. It is a plain command because the driver does not retry those: the reply to a
// retried write can bear another time than the write.
func (s *Store) mark() (at bson.Timestamp, err error) {
	ctx, cancel := context.WithTimeout(s.open, callTimeout)
	defer cancel()
	var reply struct {
		Matched int `bson:"n"`
		// A router gives only Time. A member that has yet to load the keys that sign cluster times gives only Write.
		Time  bson.Timestamp `bson:"operationTime"`
		Write struct {
			Time bson.Timestamp `bson:"ts"`
		} `bson:"opTime"`
	}
	err = s.db.RunCommand(ctx, bson.D{
		{Key: "update", Value: own},
		{Key: "updates", Value: []bson.D{{{Key: "q", Value: byKey(markKey)}, {Key: "u", Value: op(writtenField, bson.NewObjectID())}}}},
		{Key: "writeConcern", Value: bson.D{{Key: "w", Value: "majority"}, {Key: "j", Value: true}}},
	}).Decode(&reply)
	switch at = cmp.Or(reply.Write.Time, reply.Time); {
	case err != nil:
	case reply.Matched == 0:
		err = s.setReplaced("the collection " + string(own) + " was dropped or emptied")
	case at.IsZero():
		err = errors.New("its reply to a write has no cluster time")
	}
	return at, err
}

// now is confirm with retries.
func (s *Store) now(ctx context.Context) (at bson.Timestamp, err error) {
	err = s.retry(ctx, func(ctx context.Context) (err error) {
		at, err = s.confirm(ctx)
		return err
	})
	return at, err
}

// Probe implements meta.Prober.
func (s *Store) Probe(ctx context.Context) error {
	_, err := s.now(ctx)
	return err
}
