// Package fleet is an apiServer's view of the disks: which exist, which are alive, and where chunks belong.
package fleet

import (
	"cmp"
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/loop"
)

const (
	// silence is how long a disk may send no heartbeat before we probe it. Only a failed probe or its own word makes it dead.
	silence      = 2 * common.HeartbeatInterval
	probeTimeout = 2 * time.Second
	// suspectFor is how long new chunks avoid a disk that failed a write, if there are others.
	suspectFor = 5 * time.Second
)

// Dialer returns the way to a registered disk. It is called for each use, and must not block.
type Dialer func(meta.Disk) (shard.Disk, error)

// Store is what a Fleet needs of the metadata.
type Store interface {
	meta.Reader
	meta.Watcher
}

// Options configure a Fleet.
type Options struct {
	Policy
	// ReplaceAfter is how long a disk may be away before its shards belong on others.
	ReplaceAfter time.Duration
	Dial         Dialer
	// Observe, unless nil, is told of each disk's watermark before the disk counts as online.
	Observe func(common.Watermark)
	Log     *slog.Logger
}

// Member is a disk and what we last heard of it.
type Member struct {
	meta.Disk
	// Beat has the reason in Fault if the disk is out of reach.
	Beat common.Heartbeat
}

// Online reports whether the disk can be read.
func (m Member) Online() bool { return m.Beat.Fault == "" }

// Writable reports whether the disk takes data.
func (m Member) Writable() bool { return m.Working() && !m.Beat.Full }

// Working reports whether the disk would take data if it had room.
func (m Member) Working() bool { return m.Online() && !m.Beat.ReadOnly }

type member struct {
	Member
	heard, suspected time.Time
	// measured is when the disk made Beat, by its own clock.
	measured common.Time
	probes   int // under way
	raising  bool
}

// Fleet implements stream.Disks.
type Fleet struct {
	Options
	store Store
	wake  chan struct{}
	// refreshing keeps an older reading of the records from replacing a newer one.
	refreshing sync.Mutex

	mu      sync.RWMutex
	members []*member // in the order of their IDs
	byID    map[common.ID]*member
	// removed are disks that stand in for those a chunk lacks, the ones that had failed first.
	removed []meta.Disk
	rings   rings
	// changes counts what may have changed the room, which estimate keeps from one call to the next.
	changes  int64
	estimate estimate
}

// New reads the disks' records and probes each of them.
func New(ctx context.Context, store Store, options Options) (*Fleet, error) {
	f := &Fleet{Options: options, store: store, wake: make(chan struct{}, 1)}
	return f, f.Refresh(ctx)
}

// Run follows the disks' records, and probes disks whose heartbeats do not arrive, until ctx ends.
func (f *Fleet) Run(ctx context.Context) {
	var wg sync.WaitGroup
	wg.Go(func() {
		loop.Every(ctx, f.Log, "reading the disks' records", 5*time.Second, f.store.Watch(ctx, meta.Disks), f.Refresh)
	})
	for loop.Sleep(ctx, common.HeartbeatInterval/2, f.wake) {
		f.probeSilent(ctx, &wg)
	}
	wg.Wait()
}

// Refresh reads the disks' records now, and probes the new ones.
func (f *Fleet) Refresh(ctx context.Context) error {
	f.refreshing.Lock()
	defer f.refreshing.Unlock()
	records, err := meta.All[meta.Disk](ctx, f.store, meta.Range{})
	if err != nil {
		return err
	}
	var members []*member
	byID := map[common.ID]*member{}
	var probes sync.WaitGroup
	f.mu.Lock()
	f.removed = nil
	for _, record := range records {
		if record.Removed {
			f.removed = append(f.removed, record)
			continue
		}
		m := f.byID[record.ID]
		if m == nil || m.Address != record.Address {
			m = &member{Member: Member{Beat: common.Heartbeat{Fault: "it has not answered yet"}}, probes: 1}
			probes.Go(func() { f.probe(ctx, m, record) })
		}
		m.Disk = record
		members, byID[record.ID] = append(members, m), m
	}
	f.members, f.byID = members, byID
	f.changes++
	slices.SortStableFunc(f.removed, func(a, b meta.Disk) int { return cmp.Compare(b.Away, a.Away) })
	f.mu.Unlock()
	probes.Wait()
	return nil
}

// Member returns one disk. One that is not registered is offline.
func (f *Fleet) Member(id common.ID) Member {
	f.mu.RLock()
	defer f.mu.RUnlock()
	if m := f.byID[id]; m != nil {
		return m.Member
	}
	return Member{Disk: meta.Disk{ID: id, Removed: true}, Beat: common.Heartbeat{Fault: "it is not registered"}}
}

// Members returns every disk, in the order of their IDs.
func (f *Fleet) Members() []Member {
	f.mu.RLock()
	defer f.mu.RUnlock()
	members := make([]Member, len(f.members))
	for i, m := range f.members {
		members[i] = m.Member
	}
	return members
}

// Disk implements stream.Disks.
func (f *Fleet) Disk(id common.ID) (shard.Disk, error) {
	m := f.Member(id)
	if !m.Online() {
		return nil, common.Unavailable.Errorf("the disk %s is offline: %s", id, m.Beat.Fault)
	}
	return f.Dial(m.Disk)
}

// Usable counts a chunk's shards that are on online disks and not known to be bad.
func (f *Fleet) Usable(chunk meta.Chunk) (n int) {
	for i, at := range chunk.Shards {
		if !chunk.Bad.Has(i) && f.Member(at.Disk).Online() {
			n++
		}
	}
	return n
}
