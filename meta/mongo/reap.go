package mongo

import (
	"cmp"
	"context"
	"sync"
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
	// abandonedAfter is how long we must have seen a transaction stand still to take it for a dead server's.
	abandonedAfter = 2 * time.Second
)

// reaper is what the last look for abandoned transactions found.
type reaper struct {
	mu     sync.Mutex
	looked time.Time
	still  map[standing]time.Time

	// live has the IDs of the sessions in which this store is preparing a commit.
	liveMu sync.Mutex
	live   map[string]bool
}

// spare keeps the reaper from a session until done is called.
func (r *reaper) spare(session *driver.Session) (done func()) {
	_, id := session.ID().Lookup("id").Binary()
	r.liveMu.Lock()
	defer r.liveMu.Unlock()
	r.live[string(id)] = true
	return func() {
		r.liveMu.Lock()
		defer r.liveMu.Unlock()
		delete(r.live, string(id))
	}
}

func (r *reaper) spared(session string) bool {
	r.liveMu.Lock()
	defer r.liveMu.Unlock()
	return r.live[session]
}

// keepAlive reads in a transaction that is slow, so that other servers do not see it stand still. It ends
// with the attempt, so one that hangs is still reaped.
func (t *transaction) keepAlive(attempt context.Context) (stop func()) {
	ctx, cancel := context.WithCancel(attempt)
	ended := make(chan struct{})
	timer := time.AfterFunc(abandonedAfter/4, func() {
		defer close(ended)
		for running := true; running; running = loop.Sleep(ctx, abandonedAfter/4, nil) {
			if _, err := t.finder(attempt)(attempt, own, byKey(schemaKey), 1); err != nil {
				return // the transaction has kept the failure
			}
		}
	})
	return func() {
		if cancel(); !timer.Stop() {
			<-ended
		}
	}
}

// standing changes with each command of a transaction. MongoDB's own idle time will not do: it adds up all the pauses
// between commands, so a long transaction that is alive would be aborted on every attempt.
type standing struct {
	session        string
	number, active int64
}

// unblock aborts abandoned transactions for as long as the caller's write is slow. A server that was killed or
// frozen in mid-commit would otherwise keep its records, and any lease that it checked, locked for over a minute.
// A live one is left alone: it would start over, be as slow again, and never commit.
func (s *Store) unblock() (done func()) {
	ctx, cancel := context.WithCancel(s.open)
	timer := time.AfterFunc(blockedAfter, func() {
		for running := true; running; running = loop.Sleep(ctx, blockedAfter/2, nil) {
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
	r := &s.reaper
	if !r.mu.TryLock() {
		return nil
	}
	defer r.mu.Unlock()
	if time.Since(r.looked) < blockedAfter/2 {
		return nil
	}
	r.looked = time.Now()
	admin := s.client.Database("admin", options.Database().SetReadConcern(readconcern.Local()))
	cursor, err := admin.Aggregate(ctx, driver.Pipeline{
		op("$currentOp", op("idleSessions", true)),
		op("$match", bson.D{
			{Key: "type", Value: "idleSession"},
			{Key: "appName", Value: s.appName},
			{Key: "transaction", Value: op("$exists", true)},
		}),
		op("$replaceWith", bson.D{
			{Key: "id", Value: "$lsid.id"},
			{Key: "number", Value: "$transaction.parameters.txnNumber"},
			{Key: "active", Value: "$transaction.timeActiveMicros"},
		}),
	})
	if err != nil {
		return err
	}
	var idle []struct {
		ID     bson.Binary `bson:"id"`
		Number int64       `bson:"number"`
		Active int64       `bson:"active"`
	}
	if err := cursor.All(ctx, &idle); err != nil {
		return err
	}
	var sessions []bson.D
	still := map[standing]time.Time{}
	for _, t := range idle {
		now := standing{string(t.ID.Data), t.Number, t.Active}
		if r.spared(now.session) {
			continue
		}
		if still[now] = cmp.Or(r.still[now], time.Now()); r.looked.Sub(still[now]) >= abandonedAfter {
			sessions = append(sessions, op("id", t.ID))
		}
	}
	if r.still = still; len(sessions) == 0 {
		return nil // an empty list would end every session
	}
	s.log.Info("aborting transactions that a stalled server left open", "transactions", len(sessions))
	return admin.RunCommand(ctx, op("killSessions", sessions)).Err()
}
