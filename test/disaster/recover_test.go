// Package disaster tests that a store outlives its metadata, and that the metadata can move between backends.
package disaster

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

const get, put, post, del = http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete

// furnish stores some of everything, and returns a key that may read the bucket "photos".
func furnish(t *testing.T, s *harness.Store) wire.Key {
	kept, doomed := workload.Assorted("kept"), workload.Series("doomed", 60, 600_000)
	workload.Put(s.Client, append(doomed, kept...)...)
	workload.Delete(s.Client, doomed...)
	s.Want(201, put, "/buckets/photos", []byte(`{"versioning": "enabled", "keepVersions": 7}`))
	for i := range 3 {
		s.Want(200, put, "/objects/versioned?bucket=photos", harness.Random(i, 1000), "Content-Type", "image/png")
	}
	s.Want(200, put, "/objects/duplicate?bucket=photos", kept[len(kept)-1].Data())
	s3, err := minio.New(strings.TrimPrefix(s.S3URL, "http://"), &minio.Options{Creds: credentials.NewStaticV4(s.Key, s.Secret, ""), Region: "us-east-1"})
	require.NoError(t, err)
	parts := harness.Random(9, 11*common.MiB)
	info, err := s3.PutObject(t.Context(), "photos", "multipart", bytes.NewReader(parts), int64(len(parts)), minio.PutObjectOptions{PartSize: common.MinPart})
	require.NoError(t, err)
	require.True(t, strings.HasSuffix(info.ETag, "-3"), info.ETag)
	s.Want(200, put, "/policies/photos", []byte(harness.Policy(harness.Statement("Allow", "s3:Get* s3:List*", "photos photos/*"))))
	s.Want(201, post, "/users", []byte(`{"name": "ana"}`))
	s.Want(201, post, "/groups", []byte(`{"name": "viewers", "members": ["ana"], "policies": ["photos"]}`))
	return harness.Decode[wire.Key](t, s.Want(201, post, "/keys", []byte(`{"user": "ana", "grants": [{"right": "read", "bucket": "photos"}]}`)))
}

// describe returns all that a client can learn of the store's content.
func describe(t *testing.T, c harness.Client) (lines []string) {
	c = c.For(t)
	buckets := c.Want(200, get, "/buckets", nil)
	lines = append(lines, string(buckets.Body))
	for _, path := range []string{"/keys", "/users", "/groups", "/policies"} {
		lines = append(lines, string(c.Want(200, get, path, nil).Body))
	}
	for _, bucket := range harness.Decode[[]wire.Bucket](t, buckets) {
		lines = append(lines, fmt.Sprint(workload.List(c, "/objects/", "bucket="+bucket.Name)))
		for _, v := range workload.List(c, "/versions/", "bucket="+bucket.Name) {
			reply := c.Try(get, fmt.Sprintf("%s?bucket=%s&version=%d", harness.Object(v.Name), bucket.Name, v.Version), nil)
			require.NoError(t, reply.Err)
			require.Equal(t, v.Hash != "", reply.Status == 200, "%v: %.200s", v, reply.Body)
			lines = append(lines, fmt.Sprint(v, reply.Header["Etag"], reply.Header["Content-Type"], harness.Hash(reply.Body)))
		}
	}
	return append(lines, fmt.Sprint(harness.Decode[wire.Status](t, c.Want(200, get, "/status", nil)).Usage))
}

func offline(s *harness.Store, args ...string) harness.Result {
	return harness.Run(s.T, s.Env, append(args, s.MetadataFlags()...)...)
}

func recoverStore(s *harness.Store, flags ...string) harness.Result {
	return offline(s, append([]string{"recover", "--disks", strings.Join(s.Disks, ",")}, flags...)...)
}

func TestEverythingIsBackAfterTheMetadataAndTwoDisksAreLost(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		key := furnish(t, s)
		require.Positive(t, workload.Maintain(s.Client).CompactedBytes)
		s.AddDisk()
		workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return len(s.Disks) == 7 && workload.Settled(s) })
		// These are only in the log, and the last ones only because the shutdown waits for it.
		revoked := harness.Decode[wire.Key](t, s.Want(201, post, "/keys", []byte(`{"grants": [{"right": "admin", "bucket": "*"}]}`)))
		s.Want(204, del, "/keys/"+revoked.AccessKey, nil)
		s.Want(204, del, "/objects/versioned?bucket=photos", nil)
		s.Want(204, del, "/objects/versioned?bucket=photos&version=1", nil)
		data := harness.Random(8, 5000)
		location := s.Want(201, post, "/objects/resumed", nil, "Size", "5000", "Digest", "SHA-256="+harness.Hash(data)).Header.Get("Location")
		s.Want(204, put, location, data[:1234])
		want := describe(t, s.Client)
		require.Less(t, harness.Decode[wire.Status](t, s.Want(200, get, "/status", nil)).Journal.LagSeconds, 5.0)
		s.Stop()

		live := recoverStore(s)
		require.NotZero(t, live.Code)
		require.Contains(t, live.Stderr, "never overwritten")
		require.NotContains(t, live.Stderr, "reading the journal")
		s.LoseMetadata()
		require.NoError(t, os.RemoveAll(s.Disks[0]))
		workload.Scramble(s, workload.Files(s, s.Disks[3])...)
		putBack := workload.Pull(s, s.Disks[1], s.Disks[2])
		require.Contains(t, recoverStore(s).Stderr, "give every disk that is left")
		putBack()
		result := recoverStore(s)
		require.Zero(t, result.Code, result.Stderr)
		require.Contains(t, result.Stderr, "replaying")
		require.Regexp(t, `^Recovered to \d{4}-\S+Z: \d+ objects`, result.Stdout)

		s.Start()
		require.Equal(t, want, describe(t, s.Client))
		s.As(key.AccessKey, key.SecretKey).Want(200, get, "/objects/multipart?bucket=photos", nil)
		s.As(revoked.AccessKey, revoked.SecretKey).Want(401, get, "/status", nil)
		s.Want(200, put, location, data[1234:], "Range", "bytes=1234-")

		// The recovered store keeps a journal of its own.
		want = describe(t, s.Client)
		workload.AwaitStatus(s, time.Minute, workload.Settled)
		s.Stop()
		s.LoseMetadata()
		require.Zero(t, recoverStore(s).Code)
		s.Start()
		require.Equal(t, want, describe(t, s.Client))
		workload.Audit(s)
	})
}

func TestAfterAKillAllButTheLastSecondsAreBack(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		const width = 10
		var acknowledged []time.Time
		var wg sync.WaitGroup
		wg.Go(func() {
			for round := 0; ; round++ {
				var body wire.Transaction
				for i := range width {
					body.Operations = append(body.Operations, wire.Operation{Op: "put", Name: fmt.Sprintf("%05d/%d", round, i), Data: fmt.Append(nil, round, i)})
				}
				if text, _ := json.Marshal(body); s.At(s.APIs[round%len(s.APIs)].URL).Try(post, "/transactions", text).Is(200) != nil {
					return
				}
				acknowledged = append(acknowledged, time.Now())
				time.Sleep(20 * time.Millisecond)
			}
		})
		time.Sleep(3 * time.Second)
		workload.Maintain(s.Client) // a snapshot that is taken while commits go on
		time.Sleep(4 * time.Second)
		killed := time.Now()
		s.Kill()
		wg.Wait()
		s.LoseMetadata()
		workload.Empty(s, s.Disks[1], s.Disks[4])
		result := recoverStore(s)
		require.Zero(t, result.Code, result.Stderr)
		s.Start()

		back := workload.List(s.Client, "/objects/", "")
		due := slices.IndexFunc(acknowledged, func(at time.Time) bool { return killed.Sub(at) < 5*time.Second })
		require.Positive(t, due)
		require.GreaterOrEqual(t, len(back), due*width)
		require.Zero(t, len(back)%width, "part of a transaction is back")
		t.Logf("the last %d of %d transactions were lost", len(acknowledged)-len(back)/width, len(acknowledged))
		indexes := make([]int, len(back))
		for i := range indexes {
			indexes[i] = i
		}
		workload.Each(t, indexes, func(i int) error {
			return s.Has(fmt.Sprintf("%05d/%d", i/width, i%width), fmt.Append(nil, i/width, i%width))
		})
		workload.Audit(s)
	})
}

func TestAJournalThatBreaksOffIsNotTakenForWhole(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	var files []string
	var sizes []int64
	for round := range 3 {
		s.Put(fmt.Sprint(round), []byte("data"))
		written := time.Now()
		workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.Time.Sub(written).Seconds() > s.Journal.LagSeconds+0.01 })
		files, _ = filepath.Glob(filepath.Join(s.Disks[0], "*.journal"))
		info, err := os.Stat(files[len(files)-1])
		require.NoError(t, err)
		sizes = append(sizes, info.Size())
	}
	s.Stop()
	s.LoseMetadata()
	workload.Empty(s, s.Disks[1], s.Disks[2])
	data, err := os.ReadFile(files[len(files)-1])
	require.NoError(t, err)
	data[sizes[1]-1] ^= 1
	require.NoError(t, os.WriteFile(files[len(files)-1], data, 0o600))

	require.Contains(t, recoverStore(s).Stderr, "--accept-loss")
	require.Contains(t, recoverStore(s, "--accept-loss").Stdout, ": 1 objects")
	s.Start()
	require.NoError(t, s.Has("0", []byte("data")))
}

func TestOneProcessGrowsIntoACluster(t *testing.T) {
	t.Parallel()
	small := harness.Up(t, harness.Options{})
	key := furnish(t, small)
	want, export := describe(t, small.Client), filepath.Join(t.TempDir(), "export")
	require.Contains(t, offline(small, "meta", "export", export).Stderr, "in use")
	small.Stop()
	require.Zero(t, offline(small, "meta", "export", export).Code)
	shardBytes := small.ShardBytes()

	large := harness.NewCluster(t, harness.Options{})
	for i, disk := range small.Disks {
		require.NoError(t, os.Rename(disk, large.Disks[i]))
	}
	// An import that is cut short leaves a store that no server takes, and can be run again.
	whole, err := os.ReadFile(export)
	require.NoError(t, err)
	require.NoError(t, os.WriteFile(export+".cut", whole[:len(whole)-5], 0o600))
	require.Contains(t, offline(large, "meta", "import", export+".cut").Stderr, "cut short")
	large.DataServers[0].Start()
	require.NotZero(t, large.DataServers[0].Wait())
	require.Contains(t, large.DataServers[0].Output(), "did not finish")
	require.Zero(t, offline(large, "meta", "import", export).Code)
	require.Contains(t, offline(large, "meta", "import", export).Stderr, "never overwritten")

	large.Start()
	require.Equal(t, want, describe(t, large.Client))
	large.As(key.AccessKey, key.SecretKey).Want(200, get, "/objects/duplicate?bucket=photos", nil)
	require.Zero(t, workload.AwaitStatus(large, time.Minute, workload.Settled).Rebalance.MovedChunks)
	require.Equal(t, shardBytes, large.ShardBytes())
	require.Contains(t, offline(large, "meta", "export", export).Stderr, "stop the servers")
	workload.Put(large.Client, workload.Assorted("later")...)
	workload.Audit(large)
}

func TestTheClusterSecretCanBeChangedOrLost(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	s.Put("o", []byte("data"))
	key := harness.Decode[wire.Key](t, s.Want(201, post, "/keys", []byte(`{"grants": [{"right": "read", "bucket": "*"}]}`)))
	s.Stop()
	use := func(secret string) {
		s.Env = append(slices.Clone(s.Env), "DOSS_CLUSTER_SECRET="+secret)
		s.APIs[0].Env = s.Env
	}
	rekey := func(old string, flags ...string) harness.Result {
		return harness.Run(t, append(slices.Clone(s.Env), "DOSS_OLD_CLUSTER_SECRET="+old), slices.Concat([]string{"meta", "rekey"}, flags, s.MetadataFlags())...)
	}
	use("a second secret")
	s.APIs[0].Start()
	require.NotZero(t, s.APIs[0].Wait())
	require.Contains(t, s.APIs[0].Output(), "doss meta rekey")
	require.Contains(t, rekey("not the old one").Stderr, "not this cluster's")
	require.Zero(t, rekey(harness.ClusterSecret).Code)
	s.Start()
	require.NoError(t, s.As(key.AccessKey, key.SecretKey).Has("o", []byte("data")))
	s.Stop()

	use("a third secret")
	require.Contains(t, rekey("").Stderr, "--drop-keys")
	require.Zero(t, rekey("", "--drop-keys").Code)
	s.Start()
	s.As(key.AccessKey, key.SecretKey).Want(401, get, "/objects/o", nil)
	require.NoError(t, s.Has("o", []byte("data")))
}
