package fleet

import (
	"cmp"
	"context"
	"slices"
	"time"

	"doss/common"
)

const (
	// watermarkFanOut bounds the syncs of one round. In a larger store, the disks take turns.
	watermarkFanOut = common.MaxShards
	// watermarkPatience is how long a round waits for a slow disk. The call itself goes on.
	watermarkPatience = 2 * time.Second
)

// RaiseWatermark writes a watermark to the disks that are furthest behind it, and returns how many are known to have it.
func (f *Fleet) RaiseWatermark(ctx context.Context, w common.Watermark) (have int) {
	var due []*member
	f.mu.Lock()
	for _, m := range f.members {
		if m.Beat.Watermark.Least() >= w.Least() {
			have++
		} else if (m.Online() || w.Replaced) && !m.Beat.ReadOnly && !m.raising {
			due = append(due, m)
		}
	}
	slices.SortStableFunc(due, func(a, b *member) int { return cmp.Compare(a.Beat.Watermark.Least(), b.Beat.Watermark.Least()) })
	if !w.Replaced {
		due = due[:min(len(due), watermarkFanOut)]
	}
	raised := make(chan bool, len(due))
	for _, m := range due {
		m.raising = true
		go func(disk Member) { raised <- f.raise(ctx, m, disk, w) }(m.Member)
	}
	f.mu.Unlock()

	patience := time.NewTimer(watermarkPatience)
	defer patience.Stop()
	for range due {
		select {
		case ok := <-raised:
			if ok {
				have++
			}
		case <-patience.C:
			return have
		}
	}
	return have
}

func (f *Fleet) raise(ctx context.Context, m *member, seen Member, w common.Watermark) bool {
	disk, err := f.Dial(seen.Disk)
	if err == nil {
		err = disk.RaiseWatermark(ctx, w)
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	if m.raising = false; err != nil {
		f.Log.Debug("a disk did not take the watermark", "disk", seen.Path, "host", seen.Host, "error", err)
		return false
	}
	m.Beat.Watermark = m.Beat.Watermark.Max(w)
	return true
}
