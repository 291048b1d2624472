package policy

import lru "github.com/hashicorp/golang-lru/v2"

// Cache keeps parsed policies under their text, so it is never out of date.
type Cache struct {
	kept *lru.Cache[source, *Policy]
}

type source struct{ text, bucket string }

// NewCache returns a cache of up to size policies.
func NewCache(size int) Cache {
	kept, _ := lru.New[source, *Policy](max(size, 1)) // fails only for a size below 1
	return Cache{kept}
}

// Parse is the package's.
func (c Cache) Parse(text, bucket string) (*Policy, error) {
	if p, ok := c.kept.Get(source{text, bucket}); ok {
		return p, nil
	}
	p, err := Parse([]byte(text), bucket)
	if err == nil {
		c.kept.Add(source{text, bucket}, p)
	}
	return p, err
}
