package meta

import (
	"context"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

// Cache keeps records that many requests read and that may be a little out of date.
// It never keeps an absence, so a new record is seen at once.
type Cache[R Record] struct {
	store  Getter
	maxAge time.Duration
	kept   *lru.Cache[string, cached[R]]
}

type cached[R Record] struct {
	record R
	read   time.Time
}

// NewCache returns a cache of up to size records, each good for maxAge.
func NewCache[R Record](store Getter, size int, maxAge time.Duration) *Cache[R] {
	kept, _ := lru.New[string, cached[R]](max(size, 1)) // fails only for a size below 1
	return &Cache[R]{store: store, maxAge: maxAge, kept: kept}
}

// Get returns the record as it was at most maxAge ago.
func (c *Cache[R]) Get(ctx context.Context, key string) (R, bool, error) {
	if hit, ok := c.kept.Get(key); ok && time.Since(hit.read) < c.maxAge {
		return hit.record, true, nil
	}
	return c.Reload(ctx, key)
}

// Reload returns the record as it is now.
func (c *Cache[R]) Reload(ctx context.Context, key string) (R, bool, error) {
	read := time.Now()
	record, found, err := Get[R](ctx, c.store, key)
	if found {
		c.kept.Add(key, cached[R]{record, read})
	} else {
		c.kept.Remove(key)
	}
	return record, found, err
}

// Forget drops a record that this process has changed.
func (c *Cache[R]) Forget(key string) { c.kept.Remove(key) }
