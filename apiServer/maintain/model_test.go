package maintain_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/maintain"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/rig"
	"doss/test/workload"
)

// model judges every version from scratch, as a run that had no queues would.
type model struct {
	meta.Bucket
	now   time.Time
	grace time.Duration
}

func (m model) older(since common.Time, days int) bool {
	return days > 0 && !since.Std().Truncate(day).AddDate(0, 0, days+1).After(m.now)
}

func (m model) anyRule(v meta.Version, expires func(meta.LifecycleRule) bool) bool {
	return slices.ContainsFunc(m.Lifecycle, func(r meta.LifecycleRule) bool {
		return strings.HasPrefix(v.Name, r.Prefix) && (r.Tags == nil || slices.Equal(r.Tags, v.Attributes.Tags)) && expires(r)
	})
}

// left returns the numbers of a name's versions, newest first, that a run leaves.
func (m model) left(versions []meta.Version) []int64 {
	head := versions[0]
	if m.PurgeDeleted && head.Deleted && !head.Time.Std().Add(m.grace).After(m.now) {
		return nil
	}
	left, restorable := []int64{head.Number}, !head.Deleted
	for i, v := range versions[1:] {
		surplus := m.KeepVersions > 0 && i+2 > m.KeepVersions && (restorable || v.Deleted)
		if !surplus && !m.anyRule(v, func(r meta.LifecycleRule) bool {
			return i >= r.NoncurrentKeep && m.older(versions[i].Time, r.NoncurrentDays)
		}) {
			left, restorable = append(left, v.Number), restorable || !v.Deleted
		}
	}
	aged := m.anyRule(head, func(r meta.LifecycleRule) bool { return m.older(head.Time, r.Days) || head.Deleted && r.ExpiredMarkers })
	switch {
	case aged && !head.Deleted && m.Versioning == meta.Enabled:
		return append([]int64{head.Issued + 1}, left...)
	case aged && len(left) == 1:
		return nil
	}
	return left
}

func (s store) versions() map[string][]meta.Version {
	byName := map[string][]meta.Version{}
	for v, err := range meta.Each[meta.Version](s.t.Context(), s.Store, meta.Range{}) {
		require.NoError(s.t, err)
		byName[v.Name] = append(byName[v.Name], v)
	}
	return byName
}

// sleep lets days pass with no server ticking, and has them count as uptime, so that the clock is believed.
func (s *store) sleep(options rig.Options, d time.Duration) {
	require.NoError(s.t, s.Close())
	time.Sleep(d)
	var err error
	s.Rig, err = rig.Start(s.t.Context(), options)
	require.NoError(s.t, err)
	require.NoError(s.t, meta.Update(s.t.Context(), s.Store, func(tx *meta.Tx) error {
		tx.NoteClock(meta.ClockHistory{}, common.Now())
		return nil
	}))
}

func randomRules(random *rand.Rand, b *meta.Bucket, tag meta.Pair) {
	b.Lifecycle, b.PurgeDeleted = nil, random.IntN(2) == 0
	if b.Versioning == meta.Enabled {
		b.KeepVersions = random.IntN(4)
	}
	for range random.IntN(3) {
		rule := meta.LifecycleRule{
			Prefix: []string{"", "a", "b"}[random.IntN(3)], Days: random.IntN(2) * (1 + random.IntN(6)),
			NoncurrentDays: random.IntN(4), NoncurrentKeep: random.IntN(3), ExpiredMarkers: random.IntN(3) == 0,
		}
		if random.IntN(3) == 0 {
			rule.Tags = []meta.Pair{tag}
		}
		b.Lifecycle = append(b.Lifecycle, rule)
	}
}

func (s store) changeSomething(random *rand.Rand, tag meta.Pair) {
	ctx, name := s.t.Context(), fmt.Sprint([]string{"a", "b", "c"}[random.IntN(3)], random.IntN(3))
	target := objects.Target{Bucket: "model", Name: name}
	versions := s.versions()[name]
	if len(versions) > 0 {
		target.Version.Number = versions[random.IntN(len(versions))].Number
	}
	var err error
	switch n := random.IntN(10); {
	case n < 6 || len(versions) == 0:
		seed := random.IntN(40) // few enough for some content to be shared
		_, err = s.Objects.Put(ctx, objects.Destination{Bucket: "model", Name: name}, rig.Body(harness.Random(seed, 500+100*seed)))
	case n < 8:
		s.delete("model", name)
	case n < 9:
		_, err = s.Objects.Delete(ctx, objects.Deletion{Target: target})
	default:
		retag := func(meta.Version) (meta.Attributes, error) { return meta.Attributes{Tags: []meta.Pair{tag}}, nil }
		if _, err = s.Objects.Edit(ctx, target, retag); common.KindOf(err) == common.NotFound {
			err = nil // a delete marker
		}
	}
	require.NoError(s.t, err)
}

func TestQueuesExpireWhatAFullScanWouldAndADryRunSaysSo(t *testing.T) {
	tag := meta.Pair{Name: "class", Value: "scratch"}
	var expired, freed int64
	for seed := range uint64(6) {
		synctest.Test(t, func(t *testing.T) {
			random, ctx := rand.New(rand.NewPCG(seed, 14)), t.Context()
			options := rig.Options{FS: vfs.NewMem(), Flags: []string{"--grace=3d"}}
			r, err := rig.Start(ctx, options)
			require.NoError(t, err)
			s := store{r, t}
			defer func() { require.NoError(t, s.Close()) }()
			bucket := meta.Bucket{Name: "model", Versioning: []meta.Versioning{meta.Enabled, meta.Enabled, meta.Unversioned}[seed%3]}
			_, _, err = s.Objects.CreateBucket(ctx, bucket)
			require.NoError(t, err)
			for night := range 24 {
				for i := random.IntN(12); i >= 0; i-- {
					if s.changeSomething(random, tag); night%6 == 0 && i%5 == 0 {
						bucket, err = s.Objects.UpdateBucket(ctx, "model", func(b *meta.Bucket) error {
							randomRules(random, b, tag)
							return nil
						})
						require.NoError(t, err)
					}
				}
				s.sleep(options, day+time.Duration(1+random.IntN(6))*time.Hour+time.Minute)

				want := map[string][]int64{}
				for name, versions := range s.versions() {
					if left := (model{bucket, time.Now(), 3 * day}).left(versions); left != nil {
						want[name] = left
					}
				}
				dry, err := s.Maintainer.Now(ctx, maintain.UsualGrace, true)
				require.NoError(t, err)
				report, err := s.Maintainer.Now(ctx, maintain.UsualGrace, false)
				require.NoError(t, err)
				got := map[string][]int64{}
				for name, versions := range s.versions() {
					for _, v := range versions {
						got[name] = append(got[name], v.Number)
					}
				}
				require.Equal(t, want, got, "seed %d, night %d, %+v", seed, night, bucket)
				dry.DryRun, dry.Seconds = false, report.Seconds
				require.Equal(t, dry, report, "seed %d, night %d", seed, night)
				expired, freed = expired+report.Versions, freed+report.FreedBytes
			}
			require.NoError(t, workload.AuditRecords(ctx, s.Store))
		})
	}
	require.Greater(t, expired, int64(100))
	require.Positive(t, freed)
}
