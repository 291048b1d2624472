package torture

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/test/rig"
)

const (
	// tinyDisk has room for four shards of the smallest chunks, and then too little to compact one outside the reserve.
	tinyDisk = 5200 * common.KiB
	// mostObjects is more than fit.
	mostObjects = 64
)

// pressure is what shows that a life was as hard as it is meant to be.
type pressure struct {
	// waited counts the puts that succeeded though the disks had no room when they began.
	waited int
	// inReserve counts the syncs of shards on a disk whose shards had taken part of its reserve.
	inReserve int
}

// crowded fills small disks, deletes every other object, and writes on while the store reclaims by itself.
func crowded() scenario {
	return scenario{
		disks: 6, capacity: tinyDisk, bucket: "unversioned", flags: []string{"--maintain-schedule=0 4 * * *"},
		prepare: (*life).fillUp, live: (*life).liveCrowded, goOn: (*life).finishReclaiming,
		watch: func(l *life, op operation) {
			if op.verb == "sync" && strings.HasSuffix(op.path, ".shard") && l.room(l.mem.PathDir(op.path)) < 0 {
				l.pressure.inReserve++
			}
		},
	}
}

// room is what object data may still take of a disk. It is negative while shards have part of the reserve.
func (l *life) room(dir string) int64 {
	fs := rig.Limited{FS: l.mem, Capacity: l.capacity}
	return fs.CapacityOf(dir) - common.DefaultReserve(fs.CapacityOf(dir)) - fs.Used(dir, ".shard")
}

func nth(i int) string { return fmt.Sprint("object", i) }

// sizeOf is the same for neighbours, so that deleting every other object leaves every chunk about half live.
func sizeOf(i int) int { return []int{500_000, 3000, 450_000}[i/2%3] }

func (l *life) fillUp() error {
	if _, _, err := l.Objects.CreateBucket(l.ctx, meta.Bucket{Name: l.bucket}); err != nil {
		return err
	}
	for i := range mostObjects {
		if err := l.tryPut(nth(i), i, sizeOf(i)); errors.Is(err, common.Full) {
			return nil
		} else if err != nil {
			return err
		}
	}
	return errors.New("the disks do not fill")
}

// thin deletes every other object, unless that has been acknowledged.
func (l *life) thin() (err error) {
	for i := 1; i < mostObjects; i += 2 {
		if allowed := l.promised[nth(i)]; len(allowed) > 1 || len(allowed) == 1 && allowed[0] != nil {
			err = errors.Join(err, l.tryDelete(nth(i)))
		}
	}
	return err
}

func (l *life) liveCrowded() {
	_ = l.thin() // what fails is in the promises
	for i, size := range []int{common.MiB + 5000, 3000, 600_000, 500_000, 700_000} {
		full := l.room(rig.Dir(0)) < int64(size/4)
		if l.tryPut(nth(2*i), 100+i, size) == nil && full {
			l.pressure.waited++
		}
	}
	time.Sleep(3 * time.Second)
}

// finishReclaiming requires that a store which is left alone gives back its garbage and its reserve, and then that it
// takes writes. A store that lost power before the deletes is rightly full, so they are made up for.
func (l *life) finishReclaiming() error {
	time.Sleep(40 * time.Second) // the leases of the last life have to end
	counts, countErr := meta.Count(l.ctx, l.Store)
	orders, err := meta.All[meta.Discard](l.ctx, l.Store, meta.Range{})
	if err = errors.Join(err, countErr); counts.GarbageBytes > 0 || len(orders) > 0 {
		err = errors.Join(err, fmt.Errorf("%d bytes are not purged, and these files not removed: %+v", counts.GarbageBytes, orders))
	}
	for i := range l.disks {
		if room := l.room(rig.Dir(i)); room < 0 {
			err = errors.Join(err, fmt.Errorf("shards keep %d bytes of the reserve of %s", -room, rig.Dir(i)))
		}
	}
	err = errors.Join(err, l.thin())
	for i := 0; i < 2 && err == nil; i++ {
		if err = l.tryPut(fmt.Sprint("new", i), 200+i, 600_000); err != nil {
			err = fmt.Errorf("a new write: %w", err)
		}
	}
	return err
}

// This is the proof that the two tests below meet what they are for.
func TestACrowdedLifeCompactsInTheReserveWhileWritesWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := crowded().run(t, func(*life, operation) error { return nil })
		stats := &l.Reclaimer.Stats
		t.Logf("%+v; purged %d, compacted %d", l.pressure, stats.PurgedBytes.Load(), stats.CompactedBytes.Load())
		require.Positive(t, l.pressure.waited)
		require.Positive(t, l.pressure.inReserve)
		require.Greater(t, stats.PurgedBytes.Load(), int64(6*common.MiB))
		require.Greater(t, stats.CompactedBytes.Load(), int64(4*common.MiB))
	})
}

func TestPowerLossAtEachOperationOfReclaiming(t *testing.T) {
	require.NoError(t, eachOperation(t, stride(61), 300, crowded().cutPower(func(operation) bool { return false })))
}

func TestAFailureAtEachOperationOfReclaiming(t *testing.T) {
	require.NoError(t, eachOperation(t, stride(61), 300, crowded().fail(func(operation) bool { return true })))
}
