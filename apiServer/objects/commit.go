package objects

import (
	"cmp"
	"context"
	"errors"
	"time"

	"doss/common"
	"doss/meta"
)

const (
	// groupWeight is what the requests that share a transaction may weigh together. A request weighs the records that
	// it names, and the parts of the versions among them.
	groupWeight = 1024
	// sharedRecords bounds a transaction that other requests wait for. A request that needs more has its own.
	sharedRecords = meta.LargeTransaction
	// roundTripWeight is for a step that cannot share its reads, such as the search for the version under a head.
	roundTripWeight = 16
	// commitTimeout allows for the largest commit. A store that is down fails much sooner by itself.
	commitTimeout = time.Minute
)

// commit is one request's part in a transaction.
type commit struct {
	ctx context.Context
	// refs names the records that it will read, so that a whole group reads them in one round trip for each table.
	refs []meta.Ref
	// apply may run more than once.
	apply func(*change) error
	// weight is what it is known to weigh beyond refs, if anything.
	weight int
	// limit, unless 0, is the most records that it may touch.
	limit int

	// needs is set, in place of an outcome, if it did not fit its group. It is the least that it weighs.
	needs int
	err   error
}

func (c *commit) run(in *change) error {
	return in.tx.WithinQuotas(in.ctx, func() error { return c.apply(in) })
}

// errOversize says that a commit needs more records than its limit. Nothing was applied.
var errOversize = errors.New("the commit would touch too many records")

// commit applies a change atomically, in one transaction with those of other requests that are waiting.
func (s *Service) commit(ctx context.Context, refs []meta.Ref, apply func(*change) error) error {
	return s.submit(&commit{ctx: ctx, refs: refs, apply: apply})
}

// submit learns what a commit weighs by trying it, since the parts that it touches are named only by what it reads.
func (s *Service) submit(c *commit) error {
	for weight := max(len(c.refs), c.weight, 1); weight <= sharedRecords; weight = max(2*weight, c.needs) {
		c.needs, c.err = 0, common.Internal
		if s.commits.Do(c, weight); c.needs == 0 {
			return c.err
		}
	}
	if c.limit != 0 && c.limit <= sharedRecords {
		return errOversize
	}
	select {
	case s.large <- struct{}{}:
		defer func() { <-s.large }()
	case <-c.ctx.Done():
		return c.ctx.Err()
	}
	// Other requests would otherwise go on writing to its open chunks, and contend with it for their records.
	for _, ref := range c.refs {
		if id, err := common.ParseID(ref.Key); ref.Table == meta.Chunks && err == nil {
			s.writer.Avoid(id)
		}
	}
	return s.commitAlone(c)
}

// commitAlone runs beside the shared transactions.
func (s *Service) commitAlone(c *commit) error {
	ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
	defer cancel()
	return s.update(ctx, func(alone *change) error {
		needs, err := alone.tx.Within(c.limit, func() error {
			if err := cmp.Or(c.ctx.Err(), alone.tx.Load(ctx, c.refs)); err != nil {
				return err
			}
			return c.run(alone)
		})
		if needs > 0 {
			return errOversize
		}
		return err
	})
}

func (s *Service) flush(group []*commit) {
	ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
	defer cancel()
	var refs []meta.Ref
	for _, c := range group {
		refs = append(refs, c.refs...)
	}
	var blobs []meta.Blob
	type outcome struct {
		needs int
		err   error
	}
	outcomes := make([]outcome, len(group))
	err := s.update(ctx, func(shared *change) (err error) {
		if err := shared.tx.Expect(ctx, refs); err != nil {
			return err
		}
		if err := shared.load(refs); err != nil {
			return err
		}
		room := sharedRecords
		for i, c := range group {
			parts, err := shared.partsOf(c.refs)
			if err != nil {
				return err
			}
			switch o := &outcomes[i]; {
			case c.ctx.Err() != nil:
				*o = outcome{err: c.ctx.Err()}
			case parts > room:
				*o = outcome{needs: parts}
			default:
				room -= parts
				o.needs, o.err = shared.tx.Within(sharedRecords, func() error { return c.run(shared) })
			}
		}
		blobs, err = meta.GetAll[meta.Blob](ctx, shared.tx.Peek(), keysIn(meta.Blobs, refs)) // they are loaded
		return err
	})
	if err == nil {
		for _, blob := range blobs {
			s.locations.note(blob)
		}
	}
	for i, c := range group {
		if c.needs, c.err = outcomes[i].needs, outcomes[i].err; err != nil {
			c.needs, c.err = 0, err
		}
	}
}

func keysIn(table meta.Table, refs []meta.Ref) (keys []string) {
	for _, ref := range refs {
		if ref.Table == table {
			keys = append(keys, ref.Key)
		}
	}
	return keys
}

// commitPages commits a list of independent steps in order, in pages that hold up other requests only briefly.
// page returns the commit for the steps from one index up to another. It returns how many steps were committed.
func (s *Service) commitPages(weights []int, page func(from, to int) *commit) (done int, err error) {
	for most := len(weights); done < len(weights); {
		end, weight := done+1, weights[done]
		for ; end < min(done+most, len(weights)) && weight+weights[end] <= groupWeight; end++ {
			weight += weights[end]
		}
		c := page(done, end)
		if c.weight = weight; end-done > 1 {
			c.limit = sharedRecords
		}
		switch err := s.submit(c); {
		case errors.Is(err, errOversize):
			most = (end - done) / 2 // the weights were wrong
		case err != nil:
			return done, err
		default:
			done, most = end, min(2*most, len(weights))
		}
	}
	return done, nil
}

// update runs a transaction. One that dates records by a clock that was just set also notes that clock, or maintenance
// could take those records for old.
func (s *Service) update(ctx context.Context, apply func(*change) error) error {
	var noted *meta.ClockReading
	err := meta.Update(ctx, s.store, func(tx *meta.Tx) error {
		now := meta.ReadClock()
		noted = nil
		if last := s.clock.Load(); last == nil || now.JumpedSince(*last) {
			// All servers share the record, so those that start together must not all write it.
			history, err := meta.ReadClockHistory(ctx, tx.Peek())
			if err != nil {
				return err
			}
			if !history.Covers(now.Time) {
				tx.NoteClock(history, now.Time)
			}
			noted = new(now)
		}
		return apply(&change{ctx: ctx, tx: tx, now: now.Time})
	})
	if err == nil && noted != nil {
		s.clock.Store(noted)
	}
	return err
}

// countParts returns how many parts each name's newest version has. It reads the listing, since the versions themselves
// may take a megabyte each. For a few names, trying the commit tells as much, and it returns zeros.
func (s *Service) countParts(ctx context.Context, targets []Target) ([]int, error) {
	const few = 8
	parts, keys := make([]int, len(targets)), make([]string, len(targets))
	if len(targets) <= few {
		return parts, nil
	}
	for i, t := range targets {
		if t.check() != nil {
			t = Target{} // it has no entry, and its name may not be fit for a key
		}
		keys[i] = meta.Entry{Bucket: t.Bucket, Name: t.Name}.Key()
	}
	records, err := s.store.Get(ctx, meta.Entries, keys)
	for i, record := range records {
		entry, _ := record.(meta.Entry)
		parts[i] = entry.Parts
	}
	return parts, err
}
