package mongo

import (
	"context"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
	"go.mongodb.org/mongo-driver/v2/mongo/readconcern"

	"doss/utils/loop"
)

const (
	// blockedAfter is how long a write waits before it looks for what may be in its way.
	blockedAfter = time.Second
	// abandonedAfter is how long a transaction must have kept MongoDB waiting to be taken for a dead server's.
	abandonedAfter = 3 * time.Second
)

// unblock aborts abandoned transactions for as long as the caller's write is slow. A server that was killed or
// frozen in mid-commit would otherwise keep its records, and any lease that it checked, locked for over a minute.
// Aborting a live one does no harm: it starts over.
func (s *Store) unblock() (done func()) {
	ctx, cancel := context.WithCancel(s.open)
	timer := time.AfterFunc(blockedAfter, func() {
		for running := true; running; running = loop.Sleep(ctx, blockedAfter/2, nil) {
			last, now := s.reaped.Load(), time.Now().UnixNano()
			if time.Duration(now-last).Abs() < blockedAfter/2 || !s.reaped.CompareAndSwap(last, now) {
				continue
			}
			if err := s.reap(ctx); err != nil && ctx.Err() == nil {
				s.log.Debug("looking for abandoned transactions failed", "error", err)
			}
		}
	})
	return func() {
		timer.Stop()
		cancel()
	}
}

// reap needs no privilege, since a user may always list and end its own sessions.
func (s *Store) reap(ctx context.Context) error {
	admin := s.client.Database("admin", options.Database().SetReadConcern(readconcern.Local()))
	cursor, err := admin.Aggregate(ctx, driver.Pipeline{
		op("$currentOp", op("idleSessions", true)),
		op("$match", bson.D{
			{Key: "type", Value: "idleSession"},
			{Key: "appName", Value: s.appName},
			{Key: "transaction.timeInactiveMicros", Value: op("$gt", abandonedAfter.Microseconds())},
		}),
		op("$replaceWith", op("id", "$lsid.id")),
	})
	if err != nil {
		return err
	}
	var sessions []bson.Raw
	if err := cursor.All(ctx, &sessions); err != nil || len(sessions) == 0 {
		return err // an empty list would end every session
	}
	s.log.Info("aborting transactions that a stalled server left open", "transactions", len(sessions))
	return admin.RunCommand(ctx, op("killSessions", sessions)).Err()
}
