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
const purgeRecords = 2000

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

// eachRipe calls visit with the keys of the blobs that are due and not in use, as many at a time as fit a commit.
func (p *pass) eachRipe(ctx context.Context, wait Wait, ripe ripeness, honourPins bool, visit func([]string, ripeness) error) error {
	page := func(rows []meta.Garbage) (err error) {
		// Again after the read, since a server whose clock has just been set back may have made these marks.
		if !ripe.all {
			again, err := p.ripeAfter(ctx, wait)
			if ripe.by = min(ripe.by, again.by); err != nil {
				return err
			}
		}
		var used map[string]bool
		if honourPins {
			used, err = p.inUse(ctx)
		}
		var keys []string
		for i, touched := 0, 0; i < len(rows) && err == nil; i++ {
			if key := rows[i].Hash.Hex(); used[key] {
				p.pinned = true
			} else if ripe.covers(rows[i].Marked) {
				keys, touched = append(keys, key), touched+1+rows[i].Extents
			}
			if len(keys) > 0 && (touched >= purgeRecords || i == len(rows)-1) {
				err, keys, touched = visit(keys, ripe), nil, 0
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
	if !p.Short() {
		ripe.by = min(ripe.by, common.Now().Add(-pinDelay))
	}
	if first, err := meta.Scan[meta.Garbage](ctx, p.Store, meta.Range{}, 1); err != nil || len(first) == 0 || !ripe.covers(first[0].Marked) {
		return false, err
	}
	enough, failure := errors.New("time for the other steps"), error(nil)
	err = p.turn(ctx, "purge", func(ctx context.Context) error {
		end := time.Now().Add(time.Second)
		return p.eachRipe(ctx, p.Wait, ripe, honourPins, func(keys []string, ripe ripeness) error {
			if p.progress && time.Now().After(end) {
				return enough
			}
			return p.purge(ctx, keys, ripe, &failure)
		})
	})
	if behind = errors.Is(err, enough); behind {
		err = nil
	}
	return behind, cmp.Or(err, failure)
}

// purge deletes those of some blobs that are still marked. One whose chunk does not account for it stays, and sets
// failure, so that it cannot hold up the queue.
func (p *pass) purge(ctx context.Context, keys []string, ripe ripeness, failure *error) error {
	defer p.yield(ctx, time.Now())
	var purged []meta.Blob
	err := meta.Update(ctx, p.Store, func(tx *meta.Tx) (err error) {
		if purged, err = meta.GetAll[meta.Blob](ctx, tx, keys); err != nil {
			return err
		}
		var chunks []meta.Ref
		for _, blob := range purged {
			chunks = append(chunks, meta.ChunkRefs(blob.Extents)...)
		}
		if err := tx.Load(ctx, chunks); err != nil {
			return err
		}
		purged = slices.DeleteFunc(purged, func(blob meta.Blob) bool {
			if len(blob.Uses) > 0 || blob.Garbage == 0 || !ripe.covers(blob.Garbage) {
				return true
			}
			err := tx.Try(func() error {
				tx.Delete(blob)
				return meta.AddLive(ctx, tx, blob.Extents, -1)
			})
			*failure = cmp.Or(*failure, err)
			return err != nil
		})
		return nil
	})
	for i := 0; i < len(purged) && err == nil; i++ {
		p.progress, p.report.PurgedBytes = true, p.report.PurgedBytes+purged[i].Size
		p.Stats.PurgedBytes.Add(purged[i].Size)
	}
	return err
}
