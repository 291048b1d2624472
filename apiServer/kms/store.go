package kms

import (
	"context"

	"doss/meta"
)

// Sealing returns the store as the object rules see it: the digests in its records are open in memory, and sealed where
// they are stored. Other users of the store see the sealed records, and can write them back as they are.
func (k *Keys) Sealing(store meta.Store) meta.Store {
	if k.key == nil {
		return store
	}
	return sealingStore{store, &digests{sealer: k.key.Sealer("digests"), settled: &k.settled}}
}

type sealingStore struct {
	meta.Store
	digests *digests
}

func (s sealingStore) Get(ctx context.Context, table meta.Table, keys []string) ([]meta.Record, error) {
	return s.digests.openAll(s.Store.Get(ctx, table, keys))
}

func (s sealingStore) Scan(ctx context.Context, table meta.Table, keys meta.Range, limit int) ([]meta.Record, error) {
	return s.digests.openAll(s.Store.Scan(ctx, table, keys, limit))
}

func (s sealingStore) Hints() meta.Getter { return openingGetter{s.Store.Hints(), s.digests} }

func (s sealingStore) View(ctx context.Context, read func(meta.Reader) error) error {
	return s.Store.View(ctx, func(r meta.Reader) error { return read(s.opening(r)) })
}

func (s sealingStore) Commit(ctx context.Context, decide func(meta.Reader) (meta.Writes, error)) error {
	return s.Store.Commit(ctx, func(r meta.Reader) (meta.Writes, error) {
		writes, err := decide(s.opening(r))
		s.digests.sealAll(writes.Changes)
		return writes, err
	})
}

func (s sealingStore) opening(r meta.Reader) meta.Reader {
	return openingReader{openingGetter{r, s.digests}, r}
}

type openingGetter struct {
	getter  meta.Getter
	digests *digests
}

func (g openingGetter) Get(ctx context.Context, table meta.Table, keys []string) ([]meta.Record, error) {
	return g.digests.openAll(g.getter.Get(ctx, table, keys))
}

type openingReader struct {
	openingGetter
	reader meta.Reader
}

func (r openingReader) Scan(ctx context.Context, table meta.Table, keys meta.Range, limit int) ([]meta.Record, error) {
	return r.digests.openAll(r.reader.Scan(ctx, table, keys, limit))
}

// TallySlot implements meta.SlotChooser.
func (r openingReader) TallySlot() int { return meta.TallySlotOf(r.reader) }

// Prefetch implements meta.Prefetcher.
func (r openingReader) Prefetch(ctx context.Context, refs []meta.Ref) error {
	return meta.Prefetch(ctx, r.reader, refs)
}
