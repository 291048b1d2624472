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

// reconcileEvery is how soon a writer notices that a chunk was recalled.
const reconcileEvery = 250 * time.Millisecond

// Run keeps the lease, and hands back chunks that are full, faulty or recalled, until ctx ends. Then it hands back all.
func (w *Writer) Run(ctx context.Context) {
	var wg sync.WaitGroup
	wg.Go(func() { loop.Every(ctx, w.Log, "renewing the writer's lease", w.Lease/4, nil, w.renew) })
	loop.Every(ctx, w.Log, "handing back chunks", reconcileEvery, nil, w.reconcile)
	wg.Wait()

	ending, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	if err := errors.Join(w.HandBack(ending), w.store.Release(ending, w.lease)); err != nil {
		w.Log.Warn("open chunks are left for maintenance to take back", "error", err)
	}
}

// Retire closes the open chunks, so that what is written from now on goes to new ones.
func (w *Writer) Retire() {
	for _, c := range w.chunks() {
		c.close()
	}
}

// HandBack closes the open chunks and records them as sealed. It lets go of those that no write is still using.
func (w *Writer) HandBack(ctx context.Context) error {
	w.Retire()
	return w.reconcile(ctx)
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

func (w *Writer) reconcile(ctx context.Context) error {
	select {
	case w.reconciling <- struct{}{}:
		defer func() { <-w.reconciling }()
	case <-ctx.Done():
		return ctx.Err()
	}
	chunks := w.chunks()
	w.closeOutdated(chunks)
	abandoned, err := w.checkOpen(ctx, chunks)
	if err != nil {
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
	return w.account(ctx, abandoned)
}

// closeOutdated closes the open chunks whose geometry is no longer that of new ones.
func (w *Writer) closeOutdated(chunks []*openChunk) {
	if len(chunks) == 0 {
		return
	}
	plan, err := w.disks.Plan()
	for _, c := range chunks {
		if err == nil && c.plan.Geometry != plan.Geometry && c.progress().created && !c.closed.Load() {
			c.close()
		}
	}
}

// checkOpen closes the open chunks that were recalled or taken. It returns those with bytes that no commit will record.
func (w *Writer) checkOpen(ctx context.Context, chunks []*openChunk) (abandoned []*openChunk, err error) {
	open, settled := map[string]*openChunk{}, map[string]int64{}
	for _, c := range chunks {
		if !c.closed.Load() {
			open[c.record.Key()] = c
			// In this order, and before the records are read: every commit of so many bytes is then in them.
			if length := c.progress().length; c.pins.Load() == 0 {
				settled[c.record.Key()] = length
			}
		}
	}
	if len(open) == 0 {
		return nil, nil
	}
	keys := slices.Collect(maps.Keys(open))
	records, err := w.store.Get(ctx, meta.Chunks, keys)
	for i, found := range records {
		record, _ := found.(meta.Chunk)
		// A record may be absent because it is still being written.
		if c := open[keys[i]]; record.Recalled || record.Writer != w.name() && c.progress().created {
			c.close()
		} else if record.Writer == w.name() && record.Length < settled[keys[i]] {
			abandoned = append(abandoned, c)
		}
	}
	return abandoned, err
}

// account brings the records of open chunks up to date, so that what failed uploads left in them counts as dead.
func (w *Writer) account(ctx context.Context, chunks []*openChunk) error {
	for _, c := range chunks {
		err := meta.Modify(ctx, w.store, c.record.Key(), func(record *meta.Chunk, _ bool) (bool, error) {
			c.progress().record(record)
			return record.Writer == w.name(), nil
		})
		if err != nil {
			return err
		}
	}
	return nil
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
