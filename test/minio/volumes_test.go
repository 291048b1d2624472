package minio

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/wire"
)

// theirs is all that MinIO's drives hold. It stays out of our own directories, whose files come and go while the store runs.
func theirs(t *testing.T, dir string) map[string]map[string]string {
	entries, err := filepath.Glob(dir + "/d*/*")
	require.NoError(t, err)
	require.NotEmpty(t, entries)
	trees := map[string]map[string]string{}
	for _, entry := range entries {
		if filepath.Base(entry) != ".doss" {
			trees[entry] = harness.Tree(t, entry)
		}
	}
	return trees
}

// decay flips a byte in the middle of each file that a pattern finds.
func decay(t *testing.T, pattern string) {
	files, err := filepath.Glob(pattern)
	require.NoError(t, err)
	require.NotEmpty(t, files)
	for _, file := range files {
		data := []byte(read(t, file))
		data[len(data)/2] ^= 1
		require.NoError(t, os.WriteFile(file, data, 0o600))
	}
}

func TestOneDriveGivesMinIOsReplies(t *testing.T) {
	t.Parallel()
	dir := unpack(t, "one")
	before := theirs(t, dir)
	s := newServer(t, nil, dir+"/d1").start()
	require.Equal(t, read(t, dir, "replies.txt"), python(t, "replies.py", s.s3.URL))
	require.EqualValues(t, common.GiB, harness.Decode[[]wire.Bucket](t, s.Want(200, get, "/buckets?name=plain", nil))[0].Quota)

	// An imported ID works as a marker and in a deletion, under versions that are written later.
	c, ctx := sdk(t, s.s3.URL), t.Context()
	s.In("versioned").Put("report", []byte("after the move"))
	ids := func() (ids []string) {
		for v := range c.ListObjectsIter(ctx, "versioned", minio.ListObjectsOptions{Prefix: "report", WithVersions: true, MaxKeys: 1}) {
			require.NoError(t, v.Err)
			ids = append(ids, v.VersionID)
		}
		return ids
	}
	all := ids()
	require.Len(t, all, 5)
	require.Contains(t, read(t, dir, "replies.txt"), all[3])
	for _, id := range []string{all[3], all[0], all[1]} {
		require.NoError(t, c.RemoveObject(ctx, "versioned", "report", minio.RemoveObjectOptions{VersionID: id}))
	}
	require.Equal(t, []string{all[2], "null"}, ids())

	s.In("plain").Want(204, del, "/objects/a", nil)
	s.Want(204, del, "/buckets/empty", nil)
	state, err := os.Open(dir + "/d1/.doss/minio.json") // open, so that no new file gets its inode
	require.NoError(t, err)
	defer state.Close()
	s.Stop()
	s.start()
	written, writtenErr := state.Stat()
	current, err := os.Stat(state.Name())
	require.NoError(t, errors.Join(writtenErr, err))
	require.True(t, os.SameFile(written, current), "a start that changed nothing rewrote minio.json")
	s.In("plain").Want(404, get, "/objects/a", nil)
	require.Equal(t, []string{"plain", "suspended", "versioned"}, bucketNames(t, s.s3.URL))
	require.Equal(t, before, theirs(t, dir))
	require.NotContains(t, s.Output(), "WARN")

	s.Stop()
	require.NoError(t, os.Mkdir(dir+"/d1/.minio.sys/tmp", 0o700))
	require.Contains(t, s.start().Output(), "MinIO seems to have run on these directories since")
}

func TestFourDrivesWithOneLostAndOneDecayed(t *testing.T) {
	t.Parallel()
	dir := unpack(t, "four")
	require.NoError(t, os.RemoveAll(dir+"/d1"))
	decay(t, dir+"/d3/plain/*/*/part.*")
	decay(t, dir+"/d3/versioned/*/xl.meta")
	before := theirs(t, dir)
	s := newServer(t, nil, dir+"/d{1...4}").start()
	require.Equal(t, read(t, dir, "replies.txt"), python(t, "replies.py", s.s3.URL))
	require.Equal(t, 2, harness.Decode[wire.Status](t, s.Want(200, get, "/status", nil)).ParityShards)
	require.Equal(t, before, theirs(t, dir))

	// The drive with the metadata goes too, and the message has the command that helps.
	s.In("plain").Want(204, del, "/objects/a", nil)
	s.Stop()
	require.NoError(t, os.RemoveAll(dir+"/d2"))
	_, advice, found := strings.Cut(s.refuses(), "  doss recover ")
	require.True(t, found)
	out, err := exec.Command("sh", "-c", harness.Binary()+" recover "+advice).CombinedOutput()
	require.NoError(t, err, "%s", out)
	s.start()
	s.In("plain").Want(404, get, "/objects/a", nil)
	require.NoError(t, s.As("ana", "ana-secret").In("plain").Has("a.b/c", []byte("a.b/c")))
}

func TestLossesStopTheStartUntilTheyAreAccepted(t *testing.T) {
	t.Parallel()
	s := newServer(t, nil, unpack(t, "lossy")+"/d1")
	out := s.refuses()
	for _, text := range []string{`mixed/sealed`, "it is encrypted", "reads SSE-S3 and SSE-KMS", "users/ana is encrypted", "2 things", "--accept-losses"} {
		assert.Contains(t, out, text)
	}
	s.Env = append(s.Env, "DOSS_ACCEPT_LOSSES=true")
	s.start()
	require.NoError(t, s.In("mixed").Has("open", []byte("open")))
	require.NoError(t, s.In("locked").Has("held", []byte("held")))
	s.In("locked").Want(403, del, "/objects/held?version=1", nil)
	s.In("mixed").Want(404, get, "/objects/sealed", nil) // and not its outdated version
	require.Equal(t, "outdated", string(s.In("mixed").Want(200, get, "/objects/sealed?version=1", nil).Body))
}

func TestAMendedLossTakesItsPlace(t *testing.T) {
	t.Parallel()
	dir := unpack(t, "one")
	const parts = "/d1/*/*/*/part.1"
	decay(t, dir+parts)
	s := newServer(t, nil, dir+"/d1")
	require.Contains(t, s.refuses(), "does not match its checksum")
	decay(t, dir+parts)
	require.Equal(t, read(t, dir, "replies.txt"), python(t, "replies.py", s.start().s3.URL))
}

func TestNoEmptyStoreBesideMinIOsData(t *testing.T) {
	t.Parallel()
	four, old := unpack(t, "four"), t.TempDir()
	require.Contains(t, newServer(t, nil, four+"/d1").refuses(), "only 1 of its 4 drives")

	require.NoError(t, os.Mkdir(old+"/.minio.sys", 0o700))
	require.NoError(t, os.WriteFile(old+"/.minio.sys/format.json", []byte(`{"version":"1","format":"fs","fs":{"version":"2"}}`), 0o600))
	require.Contains(t, newServer(t, nil, old).refuses(), "filesystem layout")
	require.Contains(t, newServer(t, nil, four+"/d2", unpack(t, "one")+"/d1").refuses(), "different MinIO stores")

	for _, flags := range [][]string{{"--dir", four + "/d4"}, {"--dir", t.TempDir(), "--disks", four + "/d4"}} {
		result := harness.Run(t, nil, append([]string{"up", "--listen", harness.FreeAddress(t), "--s3-listen", ""}, flags...)...)
		require.Contains(t, result.Stderr, "run doss server on it")
	}
	require.NoDirExists(t, four+"/d4/meta")
}

func TestAStoreThatHasServedLosesNothingToALaterImport(t *testing.T) {
	t.Parallel()
	dir := unpack(t, "one")
	require.NoError(t, os.Rename(dir+"/d1/.minio.sys", dir+"/away"))
	s := newServer(t, nil, dir+"/d1").start()
	const version = `{"id": "null", "time": "2020-01-02T03:04:05Z", "size": 2}`
	s.Want(200, put, "/imports/from-elsewhere?bucket=empty", []byte(version+"hi"), "Doss-Description-Length", strconv.Itoa(len(version)))
	s.Want(201, "POST", "/users", []byte(`{"name": "ana", "secretKey": "our-own-secret", "policies": ["readwrite"]}`))
	s.Stop()
	require.NoError(t, os.Rename(dir+"/away", dir+"/d1/.minio.sys"))
	require.Contains(t, s.refuses(), "keeps its own")
	s.Env = append(s.Env, "DOSS_ACCEPT_LOSSES=true")
	require.NoError(t, s.start().As("ana", "our-own-secret").In("empty").Has("from-elsewhere", []byte("hi")))
}

func TestAnImportChecksForRoomFirst(t *testing.T) {
	t.Parallel()
	dir := unpack(t, "one")
	harness.Mount(t, dir+"/d1/.doss", 16*common.MiB)
	out := newServer(t, nil, dir+"/d1").refuses()
	require.Contains(t, out, "the import needs room for 13 MiB")
	require.Contains(t, out, "Nothing was imported")
}

func TestAnImportResumesAfterKills(t *testing.T) {
	t.Parallel()
	dir := unpack(t, "one")
	s := newServer(t, nil, dir+"/d1")
	// Each run is killed once the disk has grown, which also strikes inside the multipart objects.
	for _, size := range []int64{1, 3 * common.MiB} {
		s.Start()
		for written := int64(0); written < size; time.Sleep(time.Millisecond) {
			require.True(t, s.Running())
			shards, _ := filepath.Glob(dir + "/d1/.doss/disk/*.shard")
			written = 0
			for _, shard := range shards {
				if info, err := os.Stat(shard); err == nil {
					written += info.Size()
				}
			}
		}
		s.Kill()
	}
	require.Equal(t, read(t, dir, "replies.txt"), python(t, "replies.py", s.start().s3.URL))
	require.Zero(t, harness.Decode[wire.Status](t, s.Want(200, get, "/status", nil)).Space.UploadBytes)
}
