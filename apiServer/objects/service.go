// Package objects holds the rules for buckets, objects, versions and uploads, free of HTTP.
// It trusts its callers to have checked the right to do what they ask.
package objects

import (
	"context"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/batch"
	"doss/utils/buffers"
)

// Store is what the rules need of the metadata.
type Store interface {
	meta.Reader
	meta.Viewer
	meta.Committer
}

// Options are a Service's parts.
type Options struct {
	Store   Store
	Writer  *stream.Writer
	Reader  *stream.Reader
	Buffers *buffers.Pool
	// Usable counts the shards of a chunk that can be read now.
	Usable func(meta.Chunk) int
	// Memory is the budget for the buffers of all requests together.
	Memory int64
}

// Service applies the rules.
type Service struct {
	store   Store
	writer  *stream.Writer
	reader  *stream.Reader
	buffers *buffers.Pool
	usable  func(meta.Chunk) int

	budget    *budget
	verifying *semaphore.Weighted
	buckets   *meta.Cache[meta.Bucket]
	commits   *batch.Queue[*commit]
	pieces    pieces
	// clock is the reading that was last noted in the clock's history.
	clock atomic.Pointer[meta.ClockReading]
}

// New returns a Service.
func New(o Options) *Service {
	s := &Service{
		store: o.Store, writer: o.Writer, reader: o.Reader, buffers: o.Buffers, usable: o.Usable,
		budget: newBudget(o.Memory), verifying: semaphore.NewWeighted(verifyMemory),
		buckets: meta.NewCache[meta.Bucket](o.Store, 1024, time.Second),
	}
	s.commits = batch.New(commitLimit, s.flush)
	return s
}

const (
	// commitLimit is how many records the requests that share a transaction may name.
	commitLimit = 1024
	// commitTimeout allows for the largest commit. A store that is down fails much sooner by itself.
	commitTimeout = time.Minute
)

// commit is one request's part in a shared transaction.
type commit struct {
	ctx   context.Context
	refs  []meta.Ref
	apply func(*change) error
	err   error
}

// commit applies a change atomically, in one transaction with those of other requests that are waiting.
// refs names the records that it will read, so that the whole group reads them in one round trip for each table.
// apply may run more than once.
func (s *Service) commit(ctx context.Context, refs []meta.Ref, apply func(*change) error) error {
	c := &commit{ctx: ctx, refs: refs, apply: apply, err: common.Internal}
	s.commits.Do(c, max(len(refs), 1))
	return c.err
}

// update runs a transaction. One that dates records by a clock that was just set also notes that clock, or maintenance
// could take those records for old.
func (s *Service) update(ctx context.Context, apply func(*change) error) error {
	var noted *meta.ClockReading
	err := meta.Update(ctx, s.store, func(tx *meta.Tx) error {
		now := meta.ReadClock()
		noted = nil
		if last := s.clock.Load(); last == nil || now.JumpedSince(*last) {
			history, err := meta.ReadClockHistory(ctx, tx)
			if err != nil {
				return err
			}
			tx.NoteClock(history, now.Time)
			noted = new(now)
		}
		return apply(&change{ctx: ctx, tx: tx, now: now.Time})
	})
	if err == nil && noted != nil {
		s.clock.Store(noted)
	}
	return err
}

func (s *Service) flush(group []*commit) {
	ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
	defer cancel()
	var refs []meta.Ref
	for _, c := range group {
		refs = append(refs, c.refs...)
	}
	outcomes := make([]error, len(group))
	err := s.update(ctx, func(shared *change) error {
		if err := shared.load(refs); err != nil {
			return err
		}
		for i, c := range group {
			if outcomes[i] = c.ctx.Err(); outcomes[i] == nil {
				outcomes[i] = shared.tx.Try(func() error { return c.apply(shared) })
			}
		}
		return nil
	})
	for i, c := range group {
		if c.err = outcomes[i]; err != nil {
			c.err = err
		}
	}
}
