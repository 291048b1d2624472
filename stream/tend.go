package stream

import (
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"doss/meta"
	"doss/utils/loop"
)

// tendEvery is how soon a writer notices that a chunk was recalled.
const tendEvery = 250 * time.Millisecond

// Run keeps the lease, and hands back chunks that are full, faulty or recalled, until ctx ends. Then it hands back all.
func (w *Writer) Run(ctx context.Context) {
	var wg sync.WaitGroup
	wg.Go(func() { loop.Every(ctx, w.Log, "renewing the writer's lease", w.Lease/4, nil, w.renew) })
	loop.Every(ctx, w.Log, "handing back chunks", tendEvery, nil, w.tend)
	wg.Wait()

	ending, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	w.Retire()
	if err := errors.Join(w.tend(ending), w.store.Release(ending, w.lease)); err != nil {
		w.Log.Warn("open chunks are left for maintenance to take back", "error", err)
	}
}

// Retire closes the open chunks, so that what is written from now on goes to new ones.
func (w *Writer) Retire() {
	for _, c := range w.chunks() {
		c.close()
	}
}

// renew need not care whether the lease had lapsed: each commit checks that its chunk is still ours.
func (w *Writer) renew(ctx context.Context) (err error) {
	lease, err := w.store.Acquire(ctx, w.name(), w.holder, w.Lease)
	if err == nil && lease.Holder == w.holder {
		w.lease = lease
	}
	return err
}

func (w *Writer) chunks() []*openChunk {
	w.mu.Lock()
	defer w.mu.Unlock()
	return slices.Collect(maps.Values(w.held))
}

func (w *Writer) tend(ctx context.Context) error {
	chunks := w.chunks()
	if err := w.closeRecalled(ctx, chunks); err != nil {
		return err
	}
	var due []handBack
	for _, c := range chunks {
		// Whoever pins a closed chunk finds that it cannot append, so nothing more will be committed to one without pins.
		if c.closed.Load() {
			if free := c.pins.Load() == 0; free || !c.sealed {
				due = append(due, handBack{c, free})
			}
		}
	}
	for page := range slices.Chunk(due, 256) {
		if err := meta.Update(ctx, w.store, func(tx *meta.Tx) error { return w.handBack(ctx, tx, page) }); err != nil {
			return err
		}
		for _, h := range page {
			if h.chunk.sealed = true; h.free {
				w.forget(h.chunk)
			}
		}
	}
	return nil
}

func (w *Writer) closeRecalled(ctx context.Context, chunks []*openChunk) error {
	open := map[string]*openChunk{}
	for _, c := range chunks {
		if !c.closed.Load() {
			open[c.record.Key()] = c
		}
	}
	if len(open) == 0 {
		return nil
	}
	keys := slices.Collect(maps.Keys(open))
	records, err := w.store.Get(ctx, meta.Chunks, keys)
	for i, found := range records {
		record, _ := found.(meta.Chunk)
		// A record may be absent because it is still being written.
		if c := open[keys[i]]; record.Recalled || record.Writer != w.name() && c.progress().created {
			c.close()
		}
	}
	return err
}

type handBack struct {
	chunk *openChunk
	free  bool
}

func (w *Writer) handBack(ctx context.Context, tx *meta.Tx, due []handBack) error {
	refs := make([]meta.Ref, len(due))
	for i, h := range due {
		refs[i] = meta.RefOf(h.chunk.record)
	}
	if err := tx.Load(ctx, refs); err != nil {
		return err
	}
	for _, h := range due {
		record, _, err := meta.Get[meta.Chunk](ctx, tx, h.chunk.record.Key())
		if err != nil {
			return err
		}
		if ours := h.chunk.record; record.Writer != w.name() {
			// If we were frozen, we may have created files after the orders to remove them were carried out.
			for i, at := range ours.Shards {
				if h.free && h.chunk.progress().created && (record.Shards == nil || record.Shards[i] != at) {
					// An order that stands may be one to wait.
					order := ours.Discard(i)
					if _, ordered, err := meta.Get[meta.Discard](ctx, tx, order.Key()); err != nil {
						return err
					} else if !ordered {
						tx.Put(order)
					}
				}
			}
			continue
		}
		h.chunk.progress().record(&record)
		record.Sealed = true
		if h.free {
			record.Writer, record.Recalled = "", false
		}
		if h.free && record.Live == 0 {
			meta.DropChunk(tx, record)
		} else {
			tx.Put(record)
		}
	}
	return nil
}

// Recall asks a chunk's writer to seal it and let go, or takes it from a writer whose lease has ended.
// A writer that is alive obeys within a second, though it lets go only when its uploads into the chunk have ended.
func Recall(ctx context.Context, store Store, chunk meta.Chunk, term time.Duration) error {
	if chunk.Writer == "" {
		return nil
	}
	taken, err := meta.Hold(ctx, store, chunk.Writer, term, func(ctx context.Context, _ meta.Lease) error {
		// Safe even if our own hold lapses: the writer's later commits fail, and its earlier ones are counted.
		return meta.Modify(ctx, store, chunk.Key(), func(c *meta.Chunk, found bool) (bool, error) {
			c.Seize(0)
			return found, nil
		})
	})
	if taken || err != nil || chunk.Recalled {
		return err
	}
	return meta.Modify(ctx, store, chunk.Key(), func(c *meta.Chunk, _ bool) (bool, error) {
		c.Recalled = true
		return c.Writer != "", nil
	})
}
