package fleet

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/shard"
)

// disksIn makes a disk for each letter: good, full, draining, suspect, away, or lost since long ago.
func disksIn(policy Policy, states string) *Fleet {
	var disks []Member
	for _, state := range states {
		disk := diskWith(map[bool]int64{false: 500}[state == 'f'])
		if disk.Draining = state == 'd'; state == 'a' || state == 'l' {
			disk.Beat.Fault = "away"
		}
		if state == 'l' {
			disk.Away = common.Now().Add(-2 * time.Hour)
		}
		disks = append(disks, disk)
	}
	f := fleetWith(policy, disks)
	for i, state := range states {
		if state == 's' {
			f.Suspect(disks[i].ID)
		}
	}
	return f
}

func TestTheGeometryOfNewChunks(t *testing.T) {
	following, fixed := Policy{Widest: fourAndTwo()}, Policy{Widest: fourAndTwo(), Fixed: true}
	wide, quorum := Policy{Widest: shard.Geometry{Data: 12, Parity: 4}, Fixed: true}, Policy{Widest: fourAndTwo(), Fixed: true, Quorum: 4}
	for policy, cases := range map[Policy]map[string]string{
		following: {
			"g": "1+0 of 1", "gg": "1+1 of 2", "ggg": "2+1 of 3", "gggg": "2+2 of 3", "ggggg": "3+2 of 4", "gggggg": "4+2 of 5", "ggggggggg": "4+2 of 5",
			"ggggga": "4+2 of 5", "ggggaa": "2+2 of 3", "gggaaa": "2+1 of 3", "ggaaaa": "1+1 of 2", "gaaaaa": "unavailable", "glllll": "unavailable",
			"gggggl": "3+2 of 4", "ggggss": "2+2 of 3", "ssssss": "4+2 of 5", "gggggd": "3+2 of 4", "gggggda": "4+2 of 5",
			"ga": "1+1 of 1", "gl": "1+1 of 1", "gs": "1+1 of 1", "gd": "1+0 of 1", "gga": "1+1 of 2", "gaa": "unavailable", "a": "unavailable",
			"gggggf": "3+2 of 4", "gggfff": "1+2 of 2", "ggffff": "full", "ggggfa": "3+2 of 4", "gggggfd": "3+2 of 4", "ggf": "1+1 of 2", "gf": "full", "af": "full", "f": "full",
		},
		fixed:  {"ggg": "unavailable", "gggggl": "4+2 of 5", "ggggll": "2+2 of 3", "gggggf": "3+2 of 4"},
		wide:   {strings.Repeat("g", 13) + "aaa": "12+4 of 13", strings.Repeat("g", 12) + "aaaa": "8+4 of 9"},
		quorum: {"ggggaa": "4+2 of 4", "ggggff": "4+2 of 4", "gggaaa": "unavailable", "gggfff": "full"},
	} {
		for states, want := range cases {
			plan, err := disksIn(policy, states).Plan()
			got := fmt.Sprintf("%s of %d", plan.Geometry, plan.Quorum)
			if err != nil {
				got = map[common.Kind]string{common.Full: "full", common.Unavailable: "unavailable"}[common.KindOf(err)]
			}
			require.Equal(t, want, got, "%+v on %s", policy, states)
		}
	}
}

func TestAnUploadAlwaysHasADiskToSpare(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 4))
	for range 3000 {
		states := make([]byte, 1+rng.IntN(9))
		for i := range states {
			states[i] = "ggggfdsal"[rng.IntN(9)]
		}
		f := disksIn(Policy{Widest: fourAndTwo()}, string(states))
		plan, placed, err := Placer{Fleet: f}.Place(common.NewID(), 1)
		if err != nil {
			continue
		}
		writable := map[common.ID]bool{}
		for _, id := range placed {
			if f.Member(id).Writable() {
				writable[id] = true
			}
		}
		require.Len(t, placed, plan.Width(), "%s", states)
		require.GreaterOrEqual(t, len(writable), plan.Quorum, "%s", states)
		if kept := len(states) - strings.Count(string(states), "d"); kept > 2 {
			require.Greater(t, plan.Quorum, plan.Data, "%s", states)
		}
		if !strings.ContainsAny(string(states), "sal") {
			require.Equal(t, f.Target().Parity, plan.Parity, "full disks cost no parity: %s", states)
			require.Len(t, writable, plan.Width(), "nor a shard: %s", states)
		}
	}
}

func TestALateHeartbeatFromASharedFilesystemNarrowsNothing(t *testing.T) {
	disks := disksWith(0, 0, 500, 500, 500, 500)
	for i := range disks {
		disks[i].Beat.Filesystem, disks[i].Beat.Sent = "one", common.Time(i)
	}
	plan, err := fleetOf(disks).Plan()
	require.NoError(t, err)
	require.Equal(t, fourAndTwo(), plan.Geometry)
}

func TestWhichChunksAreReencoded(t *testing.T) {
	for _, c := range []struct {
		states       string
		fixed        bool
		data, parity int
		want         Misfit
	}{
		{"gg", false, 1, 0, Weak}, {"ggg", false, 1, 1, Costly}, {"gggg", false, 2, 1, Weak}, {"gggggg", false, 2, 2, Costly},
		{"gggggd", false, 4, 2, TooWide}, {"gd", false, 1, 1, TooWide}, {"gggdl", false, 2, 2, TooWide}, {"ggggaa", false, 4, 2, Fit}, {"gggggl", false, 4, 2, Weak},
		// Nothing would be gained by these, and the disk may still come back.
		{"gl", false, 1, 1, Fit}, {"gggl", false, 2, 2, Fit},
		// An operator who forgets the flags for one start keeps the parity, and the space.
		{"gggggg", false, 3, 3, Fit}, {"gggggggggg", false, 8, 2, Fit},
		{"gggggg", true, 3, 3, Costly}, {"gggggggggg", true, 8, 2, Costly}, {"gggggl", true, 4, 2, Fit},
	} {
		target := disksIn(Policy{Widest: fourAndTwo(), Fixed: c.fixed}, c.states).Target()
		require.Equal(t, c.want, target.Judge(shard.Geometry{Data: c.data, Parity: c.parity}), "%+v", c)
	}
}

func TestAFullDiskAffordsWhatItGainsFrom(t *testing.T) {
	f, g := disksIn(Policy{Widest: fourAndTwo()}, "fgg"), shard.Geometry{Data: 2, Parity: 1}
	on := func(i int) meta.Chunk {
		return meta.Chunk{Data: 1, Shards: []meta.Location{{Disk: f.members[i].ID}}, Length: 20 * mib, Live: 20 * mib}
	}
	require.True(t, f.Affords(on(0), g, false))
	require.False(t, f.Affords(on(1), g, false))

	f = fleetOf(disksWith(40, 40, 40))
	require.False(t, f.Affords(on(0), g, false), "that would take the last of the room for uploads")
	require.True(t, f.Affords(on(0), g, true))
}
