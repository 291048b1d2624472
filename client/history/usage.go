package history

import (
	"context"
	"strings"

	"doss/client"
)

// Usage is what lies under a prefix, before deduplication and parity.
type Usage struct {
	Prefix  string `json:"prefix"`
	Objects int64  `json:"objects"`
	Bytes   int64  `json:"bytes"`
	// OldVersions and OldBytes are the earlier versions, and those of deleted objects.
	OldVersions int64 `json:"oldVersions,omitempty"`
	OldBytes    int64 `json:"oldBytes,omitempty"`
}

func (u *Usage) add(v client.Version, newest bool) {
	switch {
	case v.Hash == "":
	case newest:
		u.Objects++
		u.Bytes += v.Size
	default:
		u.OldVersions++
		u.OldBytes += v.Size
	}
}

// Measure adds up the scope's objects and, if asked, their old versions. It tells each of every directory one level down.
func (s Scope) Measure(ctx context.Context, old bool, each func(Usage)) (Usage, error) {
	total, dir, previous := Usage{Prefix: s.Prefix}, Usage{}, ""
	leave := func() {
		if dir.Objects+dir.OldVersions > 0 {
			each(dir)
		}
	}
	for entry, err := range s.Client.List(ctx, client.ListOptions{Prefix: s.Prefix, Versions: old}) {
		if err != nil {
			return total, err
		} else if s.Exact && entry.Name != s.Prefix {
			break
		}
		if first, _, deeper := strings.Cut(strings.TrimPrefix(entry.Name, s.Prefix), "/"); deeper {
			if prefix := s.Prefix + first + "/"; prefix != dir.Prefix {
				leave()
				dir = Usage{Prefix: prefix}
			}
			dir.add(entry.Version, entry.Name != previous)
		}
		total.add(entry.Version, entry.Name != previous)
		previous = entry.Name
	}
	leave()
	return total, nil
}
