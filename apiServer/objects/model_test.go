package objects_test

import (
	"context"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/test/rig"
	"doss/test/workload"
)

func withRig(t *testing.T, o rig.Options, test func(*testing.T, *rig.Rig)) {
	synctest.Test(t, func(t *testing.T) {
		o.FS = vfs.NewMem()
		r, err := rig.Start(t.Context(), o)
		require.NoError(t, err)
		defer func() { require.NoError(t, r.Close()) }()
		test(t, r)
	})
}

// modelled is a version as S3's documentation describes one. An empty content is a delete marker.
type modelled struct {
	number  int64
	null    bool
	content string
}

// model has each name's versions, newest first.
type model struct {
	versioning meta.Versioning
	names      map[string][]modelled
	issued     map[string]int64
}

func (m *model) add(name, content string) {
	if len(m.names[name]) == 0 {
		m.issued[name] = 0
	}
	m.issued[name]++
	v := modelled{m.issued[name], m.versioning != meta.Enabled, content}
	older := slices.DeleteFunc(m.names[name], func(old modelled) bool { return old.null && v.null })
	m.names[name] = append([]modelled{v}, older...)
}

func (m *model) delete(name string) {
	if m.versioning == meta.Unversioned {
		m.names[name] = nil
	} else {
		m.add(name, "")
	}
}

func (m *model) content(name string) string {
	if len(m.names[name]) == 0 {
		return ""
	}
	return m.names[name][0].content
}

func TestRandomHistoriesMatchTheModel(t *testing.T) {
	withRig(t, rig.Options{}, func(t *testing.T, r *rig.Rig) {
		ctx := t.Context()
		for seed := range uint64(6) {
			rng, bucket := rand.New(rand.NewPCG(seed, 0)), fmt.Sprint("bucket", seed)
			m := &model{names: map[string][]modelled{}, issued: map[string]int64{}}
			_, _, err := r.Objects.CreateBucket(ctx, meta.Bucket{Name: bucket})
			require.NoError(t, err)
			for step := range 250 {
				change(t, r, m, bucket, rng, step)
				compare(t, r, m, bucket, 1+rng.IntN(9))
			}
		}
		require.NoError(t, workload.AuditRecords(ctx, r.Store))
	})
}

func change(t *testing.T, r *rig.Rig, m *model, bucket string, rng *rand.Rand, step int) {
	ctx, names := t.Context(), []string{"a", "a\x00", "a/b", "b"}
	name, other := names[rng.IntN(len(names))], names[rng.IntN(len(names))]
	target, to := objects.Target{Bucket: bucket, Name: name}, objects.Destination{Bucket: bucket, Name: other}
	var err error
	switch action := rng.IntN(40); {
	case action < 12:
		content := fmt.Sprint("content ", rng.IntN(6))
		_, err = r.Objects.Put(ctx, to, rig.Body([]byte(content)))
		m.add(other, content)
	case action < 17:
		_, err = r.Objects.Delete(ctx, objects.Deletion{Target: target})
		m.delete(name)
	case action < 32:
		if target.Version.Null = action < 20; !target.Version.Null {
			target.Version.Number = max(m.issued[name]-rng.Int64N(5), 1)
		}
		_, err = r.Objects.Delete(ctx, objects.Deletion{Target: target})
		m.names[name] = slices.DeleteFunc(m.names[name], func(v modelled) bool { return v.number == target.Version.Number || v.null && target.Version.Null })
	case action < 37:
		move := action%2 == 0 && name != other
		if _, _, err = r.Objects.Copy(ctx, objects.Copy{From: target, To: to, Move: move}); m.content(name) == "" {
			require.ErrorIs(t, err, common.NotFound)
			return
		}
		if m.add(other, m.content(name)); move {
			m.delete(name)
		}
	case action < 39 && step > 40:
		m.versioning = []meta.Versioning{meta.Enabled, meta.Suspended}[rng.IntN(2)]
		_, err = r.Objects.UpdateBucket(ctx, bucket, func(b *meta.Bucket) error {
			b.Versioning = m.versioning
			return nil
		})
	case action == 39:
		_, err = r.Maintainer.Now(ctx, 0, false)
	}
	require.NoError(t, err)
}

func compare(t *testing.T, r *rig.Rig, m *model, bucket string, limit int) {
	got, live := map[string][]modelled{}, []string{}
	listing, after := objects.Listing{Bucket: bucket, Limit: limit}, objects.Selector{}
	for more := true; more; {
		page, err := r.Objects.ListVersions(t.Context(), listing, after)
		require.NoError(t, err)
		for _, v := range page.Records {
			listing.After, after = v.Name, objects.Selector{Number: v.Number}
			content, err := r.Get(t.Context(), objects.Target{Bucket: bucket, Name: v.Name, Version: after})
			require.Equal(t, v.Deleted, err != nil, "%v", err)
			got[v.Name] = append(got[v.Name], modelled{v.Number, v.Null, string(content)})
		}
		more = page.More
	}
	maps.DeleteFunc(m.names, func(_ string, versions []modelled) bool { return len(versions) == 0 })
	require.Equal(t, m.names, got)

	page, err := r.Objects.List(t.Context(), objects.Listing{Bucket: bucket, Limit: 10})
	require.NoError(t, err)
	for _, entry := range page.Records {
		live = append(live, entry.Name)
	}
	require.Equal(t, append([]string{}, slices.DeleteFunc(slices.Sorted(maps.Keys(got)), func(name string) bool { return m.content(name) == "" })...), live)
}

// countingStore counts the records that listings read.
type countingStore struct {
	meta.Store
	read *atomic.Int64
}

func (s countingStore) View(ctx context.Context, view func(meta.Reader) error) error {
	return s.Store.View(ctx, func(r meta.Reader) error { return view(countingReader{r, s.read}) })
}

type countingReader struct {
	meta.Reader
	read *atomic.Int64
}

func (r countingReader) Scan(ctx context.Context, table meta.Table, keys meta.Range, limit int) ([]meta.Record, error) {
	records, err := r.Reader.Scan(ctx, table, keys, limit)
	r.read.Add(int64(len(records)))
	return records, err
}

func TestAPageCostsByItsOwnSize(t *testing.T) {
	var read atomic.Int64
	withRig(t, rig.Options{Wrap: func(s meta.Store) meta.Store { return countingStore{s, &read} }}, func(t *testing.T, r *rig.Rig) {
		for dir := range 12 {
			var batch objects.Transaction
			for i := range 500 {
				op := objects.Operation{Verb: objects.VerbPut, To: objects.Destination{Bucket: common.DefaultBucket, Name: fmt.Sprintf("%02d/%d", dir, i)}}
				if dir < 2 {
					op.Verb = objects.VerbDelete // markers, which a listing must not wade through
				}
				batch.Operations = append(batch.Operations, op)
			}
			_, err := r.Objects.Transact(t.Context(), batch)
			require.NoError(t, err)
		}
		page, err := r.Objects.List(t.Context(), objects.Listing{Bucket: common.DefaultBucket, Delimiter: "/", Limit: 1000})
		require.NoError(t, err)
		require.Equal(t, "02/ 03/ 04/ 05/ 06/ 07/ 08/ 09/ 10/ 11/", strings.Join(page.Prefixes, " "))
		require.Less(t, read.Swap(0), int64(16+4*10))
		page, err = r.Objects.List(t.Context(), objects.Listing{Bucket: common.DefaultBucket, Limit: 7})
		require.NoError(t, err)
		require.Len(t, page.Records, 7)
		require.EqualValues(t, 8, read.Load())
	})
}
