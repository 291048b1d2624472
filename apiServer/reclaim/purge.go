package reclaim

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"doss/common"
	"doss/meta"
)

// purgeRecords is about how many records one commit may touch. One huge blob touches thousands by itself.
const purgeRecords = 1000

// ripeness says which marks have waited long enough.
type ripeness struct {
	// by is the latest mark that has. With all, so have those that a wrong clock put in the future.
	by  common.Time
	all bool
}

// ripeAfter reads the clock's history. Without a wait, no clock can say that garbage is too young.
func (r *Reclaimer) ripeAfter(ctx context.Context, wait Wait) (ripeness, error) {
	if wait.For == 0 || !wait.Fixed && r.Short() {
		return ripeness{by: common.Now(), all: true}, nil
	}
	now, err := meta.TrustedTime(ctx, r.Store, wait.For)
	return ripeness{by: max(now.Add(-wait.For), meta.AtOnce)}, err
}

func (r ripeness) covers(marked common.Time) bool {
	return marked <= r.by || r.all && marked > common.Now()
}

// batch is rows of garbage that are due, as many as fit a commit.
type batch struct {
	rows []meta.Garbage
	// used has the keys of the blobs that requests still use.
	used map[string]bool
}

func (b batch) keys() (keys []string) {
	for _, row := range b.rows {
		keys = append(keys, row.Hashes.Keys()...)
	}
	return keys
}

// isDue reports whether a blob is still garbage by the mark that a row lists it under.
func isDue(blob meta.Blob, row meta.Garbage) bool {
	return len(blob.Uses) == 0 && blob.Garbage == row.Marked
}

func (p *pass) eachRipe(ctx context.Context, wait Wait, ripe ripeness, honourPins bool, visit func(batch) error) error {
	page := func(rows []meta.Garbage) (err error) {
		// Again after the read, since a server whose clock has just been set back may have made these marks.
		if !ripe.all {
			again, err := p.ripeAfter(ctx, wait)
			if ripe.by = min(ripe.by, again.by); err != nil {
				return err
			}
		}
		rows = slices.DeleteFunc(rows, func(row meta.Garbage) bool { return !ripe.covers(row.Marked) })
		for len(rows) > 0 && err == nil {
			n, records := 1, rows[0].Records
			for ; n < len(rows) && records+rows[n].Records <= purgeRecords; n++ {
				records += rows[n].Records
			}
			b := batch{rows: rows[:n]}
			if rows = rows[n:]; honourPins {
				b.used, err = p.inUse(ctx)
			}
			if err == nil {
				err = visit(b)
			}
		}
		return err
	}
	err := meta.EachPage(ctx, p.Store, meta.MarkedBetween(0, ripe.by), page)
	if err == nil && ripe.all {
		err = meta.EachPage(ctx, p.Store, meta.MarkedBetween(common.Now(), meta.Forever), page)
	}
	return err
}

// purgeSome purges for a second or so, and reports whether more is due.
func (p *pass) purgeSome(ctx context.Context, honourPins bool) (behind bool, err error) {
	ripe, err := p.ripeAfter(ctx, p.Wait)
	if err != nil {
		return false, err
	}
	// Only a store that is about to refuse writes cannot wait for the other servers to list their downloads.
	if room := p.pressure(); room.Free >= room.target {
		ripe.by = min(ripe.by, common.Now().Add(-pinDelay))
	}
	if first, err := meta.Scan[meta.Garbage](ctx, p.Store, meta.Range{}, 1); err != nil || len(first) == 0 || !ripe.covers(first[0].Marked) {
		return false, err
	}
	enough, failure := errors.New("time for the other steps"), error(nil)
	err = p.turn(ctx, "purge", func(ctx context.Context) error {
		end := time.Now().Add(time.Second)
		return p.eachRipe(ctx, p.Wait, ripe, honourPins, func(b batch) error {
			if p.progress && time.Now().After(end) {
				return enough
			}
			return p.purge(ctx, b, &failure)
		})
	})
	if behind = errors.Is(err, enough); behind {
		err = nil
	}
	return behind, cmp.Or(err, failure)
}

// purge deletes the blobs that are still marked. One whose chunk does not account for it stays, and sets failure, so that
// it cannot hold up the queue.
func (p *pass) purge(ctx context.Context, b batch, failure *error) error {
	defer p.yield(ctx, time.Now())
	var did purging
	err := meta.Update(ctx, p.Store, func(tx *meta.Tx) error {
		blobs, err := meta.GetAll[meta.Blob](ctx, tx.Peek(), b.keys())
		var chunks []meta.Ref
		for _, blob := range blobs {
			chunks = append(chunks, meta.ChunkRefs(blob.Extents)...)
		}
		if err = cmp.Or(err, tx.Load(ctx, chunks)); err != nil {
			return err
		}
		did = purging{tx: tx, used: b.used}
		for _, row := range b.rows {
			did.purgeRow(ctx, row)
		}
		return nil
	})
	if err == nil {
		*failure, p.progress, p.pinned = cmp.Or(*failure, did.failure), p.progress || did.progress, p.pinned || did.pinned
		p.report.PurgedBytes += did.bytes
		p.Stats.PurgedBytes.Add(did.bytes)
	}
	return err
}

// purging is one attempt at the commit of a purge, whose blobs and chunks have been loaded.
type purging struct {
	tx   *meta.Tx
	used map[string]bool

	bytes            int64
	progress, pinned bool
	failure          error
}

func (p *purging) purgeRow(ctx context.Context, row meta.Garbage) {
	left := meta.Garbage{Marked: row.Marked, Nonce: row.Nonce}
	for _, key := range row.Hashes.Keys() {
		// One that is passed over need not be held: if it is marked again, it gets another row.
		blob, _, _ := meta.Get[meta.Blob](ctx, p.tx.Peek(), key) // it is loaded
		if isDue(blob, row) && !p.purgeBlob(ctx, blob) {
			left.Hashes, left.Records = left.Hashes.With(blob.Hash), left.Records+1+len(blob.Extents)
		}
	}
	switch len(left.Hashes) {
	case len(row.Hashes):
		return
	case 0:
		p.tx.Delete(row)
	default:
		p.tx.Put(left)
	}
	p.progress = true
}

func (p *purging) purgeBlob(ctx context.Context, blob meta.Blob) (purged bool) {
	if p.used[blob.Key()] {
		p.pinned = true
		return false
	}
	err := p.tx.Try(func() error {
		p.tx.Delete(blob)
		return meta.AddLive(ctx, p.tx, blob.Extents, -1)
	})
	if p.failure = cmp.Or(p.failure, err); err == nil {
		p.bytes += blob.Size
	}
	return err == nil
}
