package disaster

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/journal"
	"doss/common"
	dataserver "doss/dataServer"
	"doss/meta"
	"doss/meta/embedded"
	"doss/shard"
	"doss/test/harness"
	"doss/test/rig"
)

const (
	volumeSize = 64 * common.MiB
	nightly    = "--maintain-schedule=0 4 * * *"
)

// volume is a small filesystem that the six disks share with other files. The metadata lies elsewhere.
type volume struct {
	vfs.FS
	others atomic.Int64
}

// used adds up the files whose names end in a suffix.
func (v *volume) used(suffix string) (total int64) {
	for i := range 6 {
		files, _ := v.List(rig.Dir(i))
		for _, file := range files {
			if info, err := v.Stat(rig.Dir(i) + "/" + file); err == nil && strings.HasSuffix(file, suffix) {
				total += info.Size()
			}
		}
	}
	return total
}

func (v *volume) GetDiskUsage(path string) (vfs.DiskUsage, error) {
	if !strings.HasPrefix(path, "/disk") {
		return vfs.DiskUsage{TotalBytes: common.TiB, AvailBytes: common.TiB}, nil
	}
	return vfs.DiskUsage{TotalBytes: volumeSize, AvailBytes: uint64(max(volumeSize-v.others.Load()-v.used(""), 0))}, nil
}

// observed counts what the servers do with the metadata.
type observed struct {
	meta.Store
	u *upkeep
}

func (o observed) Commit(ctx context.Context, decide func(meta.Reader) (meta.Writes, error)) error {
	return o.Store.Commit(ctx, func(r meta.Reader) (meta.Writes, error) {
		writes, err := decide(r)
		if len(writes.Changes) > 0 {
			o.u.commits.Add(1)
		}
		for _, change := range writes.Changes {
			if job, ok := change.Record.(meta.Job); ok && job.Name == meta.DraftJob && job.Cursor != "" && o.u.failPages.Load() && o.u.pages.Add(1)%2 == 0 {
				return writes, common.Unavailable.Errorf("the test fails this page")
			}
		}
		return writes, err
	})
}

func (o observed) Scan(ctx context.Context, table meta.Table, keys meta.Range, limit int) ([]meta.Record, error) {
	records, err := o.Store.Scan(ctx, table, keys, limit)
	if table == meta.Discards {
		o.u.ordersRead.Add(int64(len(records)))
	}
	return records, err
}

// upkeep is a store in a bubble, whose records a test makes without storing objects.
type upkeep struct {
	*rig.Rig
	t                          *testing.T
	volume                     volume
	commits, ordersRead, pages atomic.Int64
	// failPages fails the commit of every other page of a snapshot.
	failPages atomic.Bool
	seed      int
}

func withUpkeep(t *testing.T, flags []string, test func(*testing.T, *upkeep)) {
	synctest.Test(t, func(t *testing.T) {
		u := &upkeep{t: t, volume: volume{FS: vfs.NewMem()}}
		u.start(flags...)
		defer func() { require.NoError(t, u.Close()) }()
		test(t, u)
	})
}

func (u *upkeep) start(flags ...string) {
	var err error
	u.Rig, err = rig.Start(u.t.Context(), rig.Options{FS: &u.volume, Flags: flags, Wrap: func(s meta.Store) meta.Store { return observed{s, u} }})
	require.NoError(u.t, err)
	require.NoError(u.t, u.Journal.Barrier(u.t.Context()))
}

// write replaces the first n of some records, each with size bytes that do not compress.
func (u *upkeep) write(n, size int) {
	u.seed++
	random := harness.Random(u.seed, n*size)
	require.NoError(u.t, meta.Update(u.t.Context(), u.Store, func(tx *meta.Tx) error {
		for i := range n {
			tx.Put(meta.Disk{ID: common.ID{0xff, byte(i >> 8), byte(i)}, Removed: true, Path: hex.EncodeToString(random[i*size:][:size])})
		}
		return nil
	}))
}

func (u *upkeep) job(name string) meta.Job {
	jobs, err := meta.GetJobs(u.t.Context(), u.Store, name)
	require.NoError(u.t, err)
	return jobs[0]
}

// replaces reports whether there is a new snapshot soon after a step.
func (u *upkeep) replaces(step func()) bool {
	time.Sleep(5 * time.Second)
	before := u.job(meta.SnapshotJob).Finished
	step()
	time.Sleep(5 * time.Second)
	return u.job(meta.SnapshotJob).Finished != before
}

func (u *upkeep) checkpoint() {
	require.NoError(u.t, errors.Join(u.Journal.Barrier(u.t.Context()), u.Journal.Checkpoint(u.t.Context())))
}

// leave has other files take all of the volume but so much, the disks' ballast included.
func (u *upkeep) leave(free int64) {
	u.volume.others.Store(volumeSize - u.volume.used(".journal") - free)
	time.Sleep(3 * time.Second)
}

// recoverable stops the store, and requires that its journal brings back the records that write made.
func (u *upkeep) recoverable() {
	t, ctx, log := u.t, u.t.Context(), slog.New(slog.DiscardHandler)
	want, err := meta.All[meta.Disk](ctx, u.Store, meta.Range{From: "ff"})
	require.NoError(t, err)
	u.Stop()
	u.Stop = func() {}
	store, err := embedded.Open(vfs.NewMem(), "meta", log)
	require.NoError(t, err)
	defer func() { require.NoError(t, store.Close()) }()
	recovery := journal.Recovery{Store: store, Log: log, Progress: func(string, int64, int64) {}}
	for i := range 6 {
		disk, release, err := dataserver.Inspect(&u.volume, rig.Dir(i), log)
		require.NoError(t, err)
		defer release()
		recovery.Sources = append(recovery.Sources, journal.Source{ID: disk.ID(), Disk: disk})
	}
	_, err = recovery.Run(ctx)
	require.NoError(t, err)
	got, err := meta.All[meta.Disk](ctx, store, meta.Range{From: "ff"})
	require.NoError(t, err)
	require.True(t, slices.Equal(want, got), "%d records came back for %d", len(got), len(want))
	counts, err := meta.Count(ctx, store)
	require.NoError(t, err)
	require.InEpsilon(t, u.volume.used(".journal"), counts.DiscardBytes, 0.05, "the old journal is accounted for")
}

func TestACheckpointReplacesTheSnapshotOnlyIfThatIsWorthwhile(t *testing.T) {
	withUpkeep(t, nil, func(t *testing.T, u *upkeep) {
		require.True(t, u.replaces(u.checkpoint), "it is small")
		require.False(t, u.replaces(func() { u.write(100, 6000) }), "maintenance is off")
		require.True(t, u.replaces(u.checkpoint), "the log has outgrown it")
		u.write(50, 6000)
		require.False(t, u.replaces(u.checkpoint))
		before := u.commits.Load()
		require.NoError(t, u.Journal.Checkpoint(t.Context()))
		require.Equal(t, before, u.commits.Load())
		require.True(t, u.replaces(func() {
			_, err := meta.Ask(t.Context(), u.Store, meta.SnapshotJob)
			require.NoError(t, err)
		}), "repair asks for one when it has lost a chunk")

		require.NoError(t, u.Close())
		u.start("--data-shards=3", "--parity-shards=3")
		time.Sleep(10 * time.Second)
		geometries, err := meta.CountGeometries(t.Context(), u.Store)
		require.NoError(t, err)
		require.Equal(t, []shard.Geometry{{Data: 3, Parity: 3}}, slices.Collect(maps.Keys(geometries)), "another geometry needs no checkpoint")
		require.False(t, u.replaces(u.checkpoint))
		u.recoverable()
	})
}

func TestTheLogOfAFullStoreDoesNotEatTheReserve(t *testing.T) {
	withUpkeep(t, []string{nightly}, func(t *testing.T, u *upkeep) {
		require.True(t, u.replaces(func() { u.write(50, 6000) }))
		require.False(t, u.replaces(func() { u.write(10, 6000) }))
		const free = 8 * common.MiB
		u.leave(free)
		require.ErrorIs(t, u.Fleet.Ready(), common.Full)
		for written := 0; written < 2*free; written += 25 * 6000 {
			u.write(25, 6000)
			require.NoError(t, u.Journal.Barrier(t.Context()))
			time.Sleep(time.Second)
			require.Less(t, u.volume.used(".journal"), int64(free/2))
		}

		u.leave(4*common.MiB + 500*common.KiB)
		require.False(t, u.replaces(func() {
			u.write(50, 12000)
			u.checkpoint()
		}), "it would take too much of the reserve")
		require.Zero(t, u.job(meta.DraftJob))
		for range 5 {
			u.leave(4 * common.MiB)
			u.write(50, 12000)
		}
		require.True(t, u.replaces(func() { u.leave(7 * common.MiB) }), "it fits, though one as large as the log would not")
		u.recoverable()
	})
}

func TestASnapshotThatIsCutShortGoesOn(t *testing.T) {
	withUpkeep(t, nil, func(t *testing.T, u *upkeep) {
		u.write(15000, 30)
		u.failPages.Store(true)
		require.True(t, u.replaces(u.checkpoint), "no leader gets further than one page")
		require.GreaterOrEqual(t, u.pages.Load(), int64(6))
		require.Zero(t, u.job(meta.DraftJob))
		u.write(10, 30)
		u.recoverable()
	})
}

func TestABarrierWaitsForNoTickAndAnIdleJournalWritesNothing(t *testing.T) {
	withUpkeep(t, []string{nightly}, func(t *testing.T, u *upkeep) {
		time.Sleep(10 * time.Second)
		started := time.Now()
		for range 10 {
			u.write(1, 10)
			require.NoError(t, u.Journal.Barrier(t.Context()))
		}
		require.Zero(t, time.Since(started), "the bubble's clock moves only when all wait for it")
		time.Sleep(2 * time.Second)
		before := u.commits.Load()
		time.Sleep(30 * time.Second)
		require.Equal(t, before, u.commits.Load())
	})
}

func TestAJournalWithoutRoomKeepsItsChunkAndLeavesNoRecords(t *testing.T) {
	withUpkeep(t, nil, func(t *testing.T, u *upkeep) {
		time.Sleep(5 * time.Second) // for the commits of the start
		u.leave(0)
		for i := range 6 {
			require.NoError(t, u.volume.RemoveAll(rig.Dir(i)+"/doss-disk.reserve")) // it has been spent
		}
		u.leave(0)
		before, err := meta.All[meta.Chunk](t.Context(), u.Store, meta.Range{})
		require.NoError(t, err)
		u.write(1, 1000)
		require.ErrorIs(t, u.Journal.Barrier(t.Context()), common.Unavailable)
		u.leave(20 * common.KiB)
		require.NoError(t, u.Journal.Barrier(t.Context()))
		after, err := meta.All[meta.Chunk](t.Context(), u.Store, meta.Range{})
		require.NoError(t, err)
		require.Len(t, after, len(before))
		require.Equal(t, before[len(before)-1].ID, after[len(after)-1].ID)

		// The disks refuse what seemed to fit.
		u.Journal.Free = func() int64 { return common.MiB }
		u.leave(0)
		u.write(1, 1000)
		time.Sleep(time.Minute)
		orders, err := meta.All[meta.Discard](t.Context(), u.Store, meta.Range{})
		require.NoError(t, err)
		require.Less(t, len(orders), 200)
	})
}

func TestOrdersThatCannotBeCarriedOutAreNotReadOverAndOver(t *testing.T) {
	withUpkeep(t, nil, func(t *testing.T, u *upkeep) {
		order := func(disk common.ID, n int, marked common.Time) {
			require.NoError(t, meta.Update(t.Context(), u.Store, func(tx *meta.Tx) error {
				for range n {
					id := common.NewID()
					tx.Put(meta.Discard{Disk: disk, Chunk: id, File: fmt.Sprint(id, "-0-0.shard"), Length: 1, Marked: marked})
				}
				return nil
			}))
			time.Sleep(3 * time.Second)
		}
		left := func() int64 {
			counts, err := meta.Count(t.Context(), u.Store)
			require.NoError(t, err)
			return counts.DiscardBytes
		}
		disks := u.Fleet.Members()
		require.NoError(t, u.volume.Rename(disks[2].Path, "/away"))
		time.Sleep(10 * time.Second)
		base := left()
		u.ordersRead.Store(0)
		order(disks[2].ID, 1000, 0)
		require.Zero(t, u.ordersRead.Load())

		order(disks[1].ID, 1000, common.Now())
		u.ordersRead.Store(0)
		time.Sleep(2 * time.Minute)
		require.LessOrEqual(t, u.ordersRead.Load(), int64(3000))
		order(disks[1].ID, 700, 0)
		order(disks[3].ID, 5000, 0)
		require.Equal(t, base+2000, left(), "what is due does not wait")

		require.NoError(t, errors.Join(u.volume.RemoveAll(disks[2].Path), u.volume.Rename("/away", disks[2].Path)))
		time.Sleep(10 * time.Second)
		require.EqualValues(t, 1000, left())
		failures := make(chan error)
		u.ordersRead.Store(0)
		for range 2 {
			go func() { failures <- u.Repairer.Sweep(t.Context(), 0) }()
		}
		require.NoError(t, errors.Join(<-failures, <-failures))
		require.Zero(t, left())
		require.EqualValues(t, 1000, u.ordersRead.Load(), "the second sweep finds the work done")
	})
}
