package s3_test

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/rig"
	"doss/test/workload"
)

// seeder writes the records of objects that have many parts, without the terabytes that those would hold.
type seeder struct {
	t      *testing.T
	store  meta.Store
	bucket string
	blobs  int
}

func (s *seeder) put(records ...meta.Record) {
	for page := range slices.Chunk(records, 2000) {
		require.NoError(s.t, meta.Update(s.t.Context(), s.store, func(tx *meta.Tx) error {
			for _, record := range page {
				tx.Put(record)
			}
			return nil
		}))
	}
}

func (s *seeder) segments(n int, bucket string) (segments []meta.Segment, blobs []meta.Record) {
	for i := range n {
		s.blobs++
		hash := common.Hash(sha256.Sum256(fmt.Append(nil, s.blobs)))
		segments = append(segments, meta.Segment{Number: i + 1, Size: common.MinPart, Hash: hash})
		blobs = append(blobs, meta.Blob{Hash: hash, Size: common.MinPart, Uses: []meta.Use{{Bucket: bucket, Count: 1}}})
	}
	return segments, blobs
}

func (s *seeder) object(name string, parts int) {
	segments, blobs := s.segments(parts, s.bucket)
	s.put(append(blobs, meta.Version{
		Bucket: s.bucket, Name: name, Number: 1, Issued: 1, NullNumber: 1, Null: true, Head: true, Time: common.Now(),
		Content: meta.Content{Size: int64(parts) * common.MinPart, Hash: segments[0].Hash, Parts: segments},
	})...)
}

// upload returns the upload's path, and the body that completes it.
func (s *seeder) upload(name string, parts int) (path, completion string) {
	bucket, _, err := meta.Get[meta.Bucket](s.t.Context(), s.store, s.bucket)
	require.NoError(s.t, err)
	upload := meta.Upload{Bucket: s.bucket, BucketID: bucket.ID, Name: name, ID: common.NewID(), Started: common.Now(), Active: common.Now()}
	segments, records := s.segments(parts, "")
	var body strings.Builder
	for _, segment := range segments {
		records = append(records, meta.Part{Upload: upload.ID, Segment: segment})
		fmt.Fprintf(&body, "<Part><PartNumber>%d</PartNumber><ETag>%s</ETag></Part>", segment.Number, common.MD5{}.Hex())
	}
	s.put(append(records, upload)...)
	return "/" + name + "?uploadId=" + upload.ID.String(), "<CompleteMultipartUpload>" + body.String() + "</CompleteMultipartUpload>"
}

func TestObjectsOfManyPartsAreCompletedAbortedAndDeleted(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		c := newClient(t, s).newBucket()
		s.Stop()
		seed := &seeder{t: t, store: workload.OpenMetadata(s), bucket: c.bucket}
		deletion := "<Object><Key>whole</Key></Object>"
		for i := range 10 {
			seed.object(fmt.Sprint("o", i), 200)
			deletion += fmt.Sprintf("<Object><Key>o%d</Key></Object>", i)
		}
		whole, completion := seed.upload("whole", 2100)
		aborted, _ := seed.upload("aborted", 1100)
		require.NoError(t, seed.store.Close())
		s.Start()

		c.want(200, post, whole, completion)
		c.want(204, del, aborted, "")
		c.try(get, aborted, "").fails(404, "NoSuchUpload")
		require.Len(t, c.want(200, post, "?delete", "<Delete>"+deletion+"</Delete>").all("Key"), 11)
		s.Stop()
		store := workload.OpenMetadata(s)
		defer func() { require.NoError(t, store.Close()) }()
		require.NoError(t, workload.AuditRecords(t.Context(), store))
		counts, err := meta.Count(t.Context(), store)
		require.NoError(t, err)
		counts.JournalBytes, counts.DiscardBytes = 0, 0
		require.Equal(t, meta.Counts{GarbageBytes: int64(seed.blobs) * common.MinPart}, counts)
	})
}

// gauge passes commits on to a store, and keeps the size of the largest.
type gauge struct {
	meta.Store
	mu      sync.Mutex
	largest int
}

func (g *gauge) Commit(ctx context.Context, decide func(meta.Reader) (meta.Writes, error)) error {
	return g.Store.Commit(ctx, func(r meta.Reader) (meta.Writes, error) {
		w, err := decide(r)
		g.mu.Lock()
		defer g.mu.Unlock()
		g.largest = max(g.largest, len(w.Changes)+len(w.Holds))
		return w, err
	})
}

func startGauged(t *testing.T, bucket meta.Bucket) (*rig.Rig, *gauge, *seeder) {
	t.Parallel()
	g := &gauge{}
	r, err := rig.Start(t.Context(), rig.Options{FS: vfs.NewMem(), Wrap: func(store meta.Store) meta.Store {
		g.Store = store
		return g
	}})
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, r.Close()) })
	_, _, err = r.Objects.CreateBucket(t.Context(), bucket)
	require.NoError(t, err)
	return r, g, &seeder{t: t, store: g.Store, bucket: bucket.Name}
}

func TestCommitsAreBoundedByThePartsThatTheyTouch(t *testing.T) {
	names := make([]string, 10)
	for i := range names {
		names[i] = fmt.Sprint("o", i)
	}
	deleteAll := func(which objects.Selector) func(*testing.T, *rig.Rig) {
		return func(t *testing.T, r *rig.Rig) {
			var deletions []objects.Deletion
			for _, name := range names {
				deletions = append(deletions, objects.Deletion{Target: objects.Target{Bucket: "parts", Name: name, Version: which}})
			}
			outcomes, err := r.Objects.DeleteMany(t.Context(), deletions)
			require.NoError(t, err)
			for _, outcome := range outcomes {
				require.NoError(t, outcome.Err)
			}
		}
	}
	replaceAll := func(t *testing.T, r *rig.Rig) {
		workload.Each(t, names, func(name string) error {
			_, err := r.Objects.Put(t.Context(), objects.Destination{Bucket: "parts", Name: name}, rig.Body(nil))
			return err
		})
	}
	for what, remove := range map[string]func(*testing.T, *rig.Rig){
		"deleting": deleteAll(objects.Selector{}), "replacing": replaceAll,
		"deleting old versions": func(t *testing.T, r *rig.Rig) {
			_, err := r.Objects.UpdateBucket(t.Context(), "parts", func(b *meta.Bucket) error {
				b.Versioning = meta.Enabled
				return nil
			})
			require.NoError(t, err)
			replaceAll(t, r)
			deleteAll(objects.Selector{Null: true})(t, r)
		},
	} {
		t.Run(what, func(t *testing.T) {
			r, g, seed := startGauged(t, meta.Bucket{Name: "parts"})
			for _, name := range names {
				seed.object(name, 640)
			}
			remove(t, r)
			requireBounded(t, r, g, seed)
		})
	}
	t.Run("aborting", func(t *testing.T) {
		r, g, seed := startGauged(t, meta.Bucket{Name: "parts"})
		seed.upload("o", 3000)
		uploads, err := meta.All[meta.Upload](t.Context(), r.Store, meta.Range{})
		require.NoError(t, err)
		require.NoError(t, r.Objects.Abort(t.Context(), objects.Multipart{Bucket: "parts", Name: "o", ID: uploads[0].ID}))
		requireBounded(t, r, g, seed)
	})
}

// requireBounded requires that every part has become garbage, and that no commit was much over the shared limit.
func requireBounded(t *testing.T, r *rig.Rig, g *gauge, seed *seeder) {
	counts, err := meta.Count(t.Context(), r.Store)
	require.NoError(t, errors.Join(err, workload.AuditRecords(t.Context(), r.Store)))
	require.Equal(t, int64(seed.blobs)*common.MinPart, counts.GarbageBytes)
	g.mu.Lock()
	defer g.mu.Unlock()
	require.Less(t, g.largest, 4200)
}

func TestATransactionOfTooManyPartsIsRefusedWhole(t *testing.T) {
	r, _, seed := startGauged(t, meta.Bucket{Name: "parts"})
	var moves, checks []objects.Operation
	for i := range 10 {
		name := fmt.Sprint("o", i)
		seed.object(name, common.MaxParts)
		moves = append(moves, objects.Operation{
			Verb: objects.VerbMove, From: objects.Target{Bucket: "parts", Name: name}, To: objects.Destination{Bucket: "parts", Name: "moved/" + name},
		})
	}
	for range 101 {
		checks = append(checks, objects.Operation{Verb: objects.VerbCheck, To: objects.Destination{Bucket: "parts", Name: "o0"}})
	}
	for limit, operations := range map[string][]objects.Operation{"100000 records": moves, "1000000 parts": checks} {
		_, err := r.Objects.Transact(t.Context(), objects.Transaction{Operations: operations})
		require.ErrorIs(t, err, common.TooLarge)
		require.ErrorContains(t, err, limit)
	}
	_, err := r.Objects.Transact(t.Context(), objects.Transaction{Operations: moves[:1]})
	require.NoError(t, err, "it is still where it was, and one of the largest objects can be moved")
}
