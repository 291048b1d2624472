package fleet

import (
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

const (
	mib         = common.MiB
	testReserve = 100 * mib
)

// diskWith returns a disk of 1 GiB on a filesystem of its own, with so many MiB of room before it is full.
func diskWith(room int64) Member {
	id := common.NewID()
	beat := common.Heartbeat{Disk: id, Filesystem: id.String(), Capacity: common.GiB, Reserve: testReserve, Full: room == 0}
	beat.Free = testReserve + room*mib + min(room, 1)*common.MinRoom
	return Member{Disk: meta.Disk{ID: id, Weight: 1, Mount: id.String()}, Beat: beat}
}

func disksWith(rooms ...int64) (disks []Member) {
	for _, room := range rooms {
		disks = append(disks, diskWith(room))
	}
	return disks
}

func fourAndTwo() shard.Geometry { return shard.Geometry{Data: 4, Parity: 2} }

func fleetOf(disks []Member) *Fleet { return fleetWith(Policy{Widest: fourAndTwo()}, disks) }

func fleetWith(policy Policy, disks []Member) *Fleet {
	options := Options{Policy: policy, ReplaceAfter: time.Hour, Log: slog.New(slog.DiscardHandler)}
	f := &Fleet{Options: options, byID: map[common.ID]*member{}}
	for _, disk := range disks {
		f.byID[disk.ID] = &member{Member: disk}
		f.members = append(f.members, f.byID[disk.ID])
	}
	return f
}

func TestRoomIsWhatObjectsCanUse(t *testing.T) {
	first := func(n int, change func(*Member)) func([]Member) {
		return func(disks []Member) {
			for i := range n {
				change(&disks[i])
			}
		}
	}
	offline := func(m *Member) { m.Beat.Fault = "away" }
	for name, c := range map[string]struct {
		rooms                           []int64
		change                          func([]Member)
		quorum                          int
		free, whole, capacity, unusable float64
	}{
		"equal":                          {[]int64{100, 100, 100, 100, 100, 100}, nil, 0, 400, 400, 3692, 0},
		"one disk":                       {[]int64{100}, nil, 0, 100, 100, 923, 0},
		"an unequal mirror":              {[]int64{100, 900}, nil, 0, 100, 100, 923, 800},
		"a small third":                  {[]int64{100, 900, 900}, nil, 0, 975, 975, 1846, 0},
		"two are full":                   {[]int64{0, 0, 900, 900, 900, 900}, nil, 0, 1750, 1750, 3692, 0},
		"four are short":                 {[]int64{10, 10, 10, 10, 900, 900}, nil, 0, 40, 40, 3692, 1730},
		"one is short":                   {[]int64{10, 100, 100, 100, 100, 100}, nil, 0, 235, 235, 3692, 0},
		"one is short of a quorum":       {[]int64{10, 100, 100, 100, 100, 100}, nil, 5, 300, 40, 3692, 0},
		"two are short of a quorum":      {[]int64{0, 0, 900, 900, 900, 900}, nil, 5, 0, 0, 3692, 3600},
		"one is barely first":            {[]int64{0, 1, 1, 1, 1, 1}, nil, 0, 0, 0, 3692, 0},
		"twelve":                         {[]int64{50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50, 50}, nil, 0, 400, 400, 7384, 0},
		"one is offline":                 {[]int64{100, 100, 100, 100, 100, 100}, first(1, offline), 0, 400, 400, 3692, 0},
		"two are offline":                {[]int64{100, 100, 100, 100, 100, 100}, first(2, offline), 0, 200, 200, 1846, 0},
		"two are offline under a quorum": {[]int64{100, 100, 100, 100, 100, 100}, first(2, offline), 5, 0, 0, 0, 0},
		"one filesystem":                 {[]int64{600, 600, 600, 600, 600, 600}, first(6, func(m *Member) { m.Beat.Filesystem = "one" }), 0, 400, 400, 615.3, 0},
		"one is draining":                {[]int64{100, 100, 100, 100, 100, 100, 100}, first(1, func(m *Member) { m.Draining = true }), 0, 400, 400, 3692, 0},
	} {
		disks := disksWith(c.rooms...)
		if c.change != nil {
			c.change(disks)
		}
		f := fleetWith(Policy{Widest: fourAndTwo(), Fixed: c.quorum != 0, Quorum: c.quorum}, disks)
		room := f.Room()
		require.InDelta(t, c.free, float64(room.Free)/mib, c.free/500, name)
		require.InDelta(t, c.whole, float64(room.Whole)/mib, c.whole/500, name)
		require.InDelta(t, c.capacity, float64(room.Capacity)/mib, c.capacity/500, name)
		require.InDelta(t, c.unusable, float64(room.Unusable)/mib, c.unusable/500, name)
		require.Equal(t, room.Free > 0, f.Ready() == nil, name)
	}
	require.InEpsilon(t, 4*75*mib, fleetOf(disksWith(0, 0, 0, 0, 0, 0)).Room().ForCompaction, 0.002)

	disks := disksWith(1, 1, 1, 1, 1, 1)
	first(6, func(m *Member) { m.Beat = common.Heartbeat{} })(disks)
	require.Equal(t, Room{Capacity: unlimited, Free: unlimited, Whole: unlimited, ForCompaction: unlimited, Filesystems: 6}, fleetOf(disks).Room())
	require.EqualValues(t, common.ChunkSize, fleetOf(disks).ChunkSize())
}

func TestDisksOnOneFilesystemKeepTheirOwnReserves(t *testing.T) {
	for latest := range 7 {
		disks := disksWith(600, 600, 600, 600, 600, 600, 600)
		for i := range disks {
			disks[i].Beat.Filesystem = "one"
		}
		disks[latest].Beat.Sent = 1
		disks[0].Beat.Reserve, disks[0].Beat.Full = common.GiB, true
		disks[1].Beat.Reserve--
		f := fleetOf(disks)
		for range 20 {
			_, placed, err := Placer{Fleet: f}.Place(common.NewID(), mib)
			require.NoError(t, err)
			require.NotContains(t, placed, disks[0].ID)
		}
		require.InEpsilon(t, 400*mib, f.Room().Free, 0.01)
	}
}

func TestRoomPredictsWhatPlacementStores(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 30 {
		var disks []Member
		for i := range 1 + rng.IntN(10) {
			disk := diskWith(rng.Int64N(900))
			disk.ID, disk.Weight = common.ID{byte(i + 1)}, float64(1+rng.IntN(4))
			disks = append(disks, disk)
		}
		f, stored := fleetOf(disks), 0
		predicted := f.Room().Free
		for i := 0; ; i++ {
			plan, placed, err := Placer{Fleet: f}.Place(common.ID{byte(i), byte(i >> 8)}, shard.MaxCell)
			if err != nil {
				require.ErrorIs(t, err, common.Full)
				break
			}
			stored += plan.StripeSize()
			for _, id := range placed {
				beat := &f.byID[id].Beat
				beat.Free -= shard.MaxCell
				beat.Full = beat.Room() < common.MinRoom
			}
		}
		require.InDelta(t, stored, predicted, float64(stored)/25+16*mib)
	}
}

func TestChunksScaleWithTheStoreAndNotWithItsOutages(t *testing.T) {
	for capacity, want := range map[int64]int64{16 * mib: 4 * mib, 128 * mib: 11 * mib, common.GiB: common.ChunkSize} {
		disks := disksWith(1, 1, 1, 1, 1, 1)
		for i := range disks {
			disks[i].Beat.Capacity, disks[i].Beat.Reserve = capacity, capacity/4
		}
		require.Equal(t, want, fleetOf(disks).ChunkSize())
		disks[0].Beat.Fault, disks[1].Beat.Fault = "away", "away"
		disks[2].Beat = common.Heartbeat{Fault: "it has not answered yet"}
		require.Equal(t, want, fleetOf(disks).ChunkSize())
	}
}

func TestTheJournalTakesTheFullDisksWithMostSpace(t *testing.T) {
	disks := disksWith(0, 0, 0, 0, 0, 0, 0, 0, 50)
	var want []common.ID
	for i := range disks {
		if disks[i].Beat.Free -= int64(8-i) * mib; i >= 3 {
			want = append(want, disks[i].ID)
		}
	}
	_, placed, err := Placer{Fleet: fleetOf(disks), Use: Journal}.Place(common.NewID(), 1)
	require.NoError(t, err)
	require.ElementsMatch(t, want, placed)
}

func TestAWriteMustFitOnceForEachDiskOfAFilesystem(t *testing.T) {
	disks := disksWith(3, 3, 3, 3, 3, 3)
	_, _, err := Placer{Fleet: fleetOf(disks)}.Place(common.NewID(), 4*mib)
	require.NoError(t, err)
	for i := range disks {
		disks[i].Beat.Filesystem = "one"
	}
	_, _, err = Placer{Fleet: fleetOf(disks)}.Place(common.NewID(), 4*mib)
	require.ErrorIs(t, err, common.Full)
}

type emptiedDisk struct {
	shard.Disk
	id common.ID
}

func (d emptiedDisk) Probe(context.Context) (common.Heartbeat, error) {
	beat := diskWith(100).Beat
	beat.Disk, beat.Sent = d.id, common.Now()
	return beat, nil
}

func TestAProbeShowsFreedRoomAndALateHeartbeatDoesNotHideIt(t *testing.T) {
	disks := disksWith(0, 0, 0, 0, 0, 0)
	f, sent := fleetOf(disks), common.Now().Add(-5*time.Millisecond)
	f.Dial = func(d meta.Disk) (shard.Disk, error) { return emptiedDisk{id: d.ID}, nil }
	require.Zero(t, f.Room().Free)
	f.ProbeAll(t.Context())
	for _, disk := range disks {
		disk.Beat.Sent = sent
		f.Hear(disk.Beat)
	}
	require.NoError(t, f.Ready())
	require.InEpsilon(t, 400*mib, f.Room().Whole, 0.002)
}

func BenchmarkRoom(b *testing.B) {
	for _, n := range []int{6, 1000} {
		var disks []Member
		for i := range n {
			disks = append(disks, diskWith(int64(1+i%900)))
		}
		b.Run(fmt.Sprint(n, " disks"), func(b *testing.B) {
			for f := fleetOf(disks); b.Loop(); f.estimate.drop() {
				f.Room()
			}
		})
	}
}

func TestCompactionSpreadsItsCopiesOverFullHosts(t *testing.T) {
	disks := disksWith(make([]int64, 12)...)
	for i := range disks {
		disks[i].Host = fmt.Sprint("host", i/4)
		disks[i].Beat.Free -= int64(i) * common.KiB
	}
	f := fleetOf(disks)
	for range 20 {
		_, placed, err := Placer{Fleet: f, Use: Moves}.Place(common.NewID(), 1)
		require.NoError(t, err)
		shards := map[string]int{}
		for _, id := range placed {
			shards[f.Member(id).Host]++
		}
		require.Equal(t, map[string]int{"host0": 2, "host1": 2, "host2": 2}, shards)
	}
	for _, m := range f.members[:4] {
		require.False(t, f.HostAway())
		m.Beat.Fault = "away"
	}
	require.True(t, f.HostAway())
}
