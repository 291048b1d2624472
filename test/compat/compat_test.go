// Package compat tests that the stores which earlier releases wrote still open, whole.
//
// To add one for a new format, run: go test ./test/compat -write NAME
package compat

import (
	"archive/zip"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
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

func TestMain(m *testing.M) {
	flag.String("write", "", "write a store with this binary to testdata/NAME.zip, and an encrypted one to testdata/encrypted/NAME.zip")
	os.Exit(harness.Main(m))
}

// large is more than a part, and takes little room in the archive.
func large() []byte { return []byte(strings.Repeat("0123456789abcde\n", common.MinPart/16+100)) }

const importedID = "an-id-from-another-store"

func s3Of(s *harness.Store) *minio.Client {
	s3, err := minio.New(strings.TrimPrefix(s.S3URL, "http://"), &minio.Options{Creds: credentials.NewStaticV4(s.Key, s.Secret, ""), Region: "us-east-1"})
	require.NoError(s.T, err)
	return s3
}

// write stores some of everything with the binary under test, and archives the store's directory.
func write(t *testing.T, name string) {
	s := harness.Up(t, harness.Options{Env: []string{"DOSS_UPLOAD_TTL=60000d"}})
	s.Put("versioned", []byte("one"), "Content-Type", "text/plain")
	s.Put("versioned", []byte("two"))
	s.Put("deleted", []byte("two"))
	s.Want(201, put, "/buckets/plain", nil)
	_, err := s3Of(s).PutObject(t.Context(), "plain", "parts", strings.NewReader(string(large())), int64(len(large())), minio.PutObjectOptions{PartSize: common.MinPart})
	require.NoError(t, err)
	workload.Maintain(s.Client) // what follows is in the journal's log, and not in its snapshot
	s.Want(204, del, "/objects/deleted", nil)
	s.Want(201, put, "/buckets/limited", []byte(`{"quota": 10}`))
	s.Want(200, put, "/objects/garbage?bucket=plain", []byte("garbage"))
	s.Want(204, del, "/objects/garbage?bucket=plain", nil)
	s.Want(201, post, "/keys", []byte(`{"accessKey": "reader", "secretKey": "reader-secret", "grants": [{"right": "read", "bucket": "plain"}]}`))
	s.Want(200, put, "/policies/parts", []byte(harness.Policy(harness.Statement("Allow", "s3:GetObject", "plain/*"))))
	s.Want(201, post, "/groups", []byte(`{"name": "staff", "policies": ["parts"]}`))
	s.Want(201, post, "/users", []byte(`{"name": "ana", "secretKey": "ana-secret", "groups": ["staff"]}`))
	s.Want(200, put, "/bucket-policies/plain", []byte(harness.Policy(harness.Statement("Deny", "s3:GetObject", "plain/hidden", `"Principal":{"AWS":"ana"}`))))
	const imported = `{"id": "` + importedID + `", "time": "2020-01-02T03:04:05Z", "deleted": true}`
	s.Want(201, put, "/buckets/moved", []byte(`{"versioning": "enabled"}`))
	s.Want(200, put, "/imports/marker?bucket=moved", []byte(imported), "Doss-Description-Length", fmt.Sprint(len(imported)))
	s.Want(204, del, "/objects/marker?bucket=moved", nil)
	archive(t, s, filepath.Join("testdata", name+".zip"))
}

// archive leaves an upload half done, stops the store and saves its directory.
func archive(t *testing.T, s *harness.Store, path string) {
	location := s.Want(201, post, "/objects/resumed", nil, "Size", "6", "Digest", "SHA-256="+harness.Hash([]byte("halves"))).Header.Get("Location")
	s.Want(204, put, location, []byte("hal"))
	s.Stop()

	dir := filepath.Dir(s.Disks[0])
	require.NoError(t, os.WriteFile(filepath.Join(dir, "location"), []byte(location), 0o600))
	require.Zero(t, harness.Run(t, s.Env, "meta", "export", "--dir", dir, filepath.Join(dir, "export")).Code)
	f, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644)
	require.NoError(t, err)
	w := zip.NewWriter(f)
	require.NoError(t, errors.Join(w.AddFS(os.DirFS(dir)), w.Close(), f.Close()))
}

// unpack replaces a stopped store's files with an archive's.
func unpack(t *testing.T, s *harness.Store, path string) (dir string) {
	archive, err := zip.OpenReader(path)
	require.NoError(t, err)
	defer archive.Close()
	dir = filepath.Dir(s.Disks[0])
	require.NoError(t, errors.Join(os.RemoveAll(dir), os.CopyFS(dir, archive)))
	return dir
}

func TestEarlierStoresOpenWhole(t *testing.T) {
	if name := flag.Lookup("write").Value.String(); name != "" {
		write(t, name)
	}
	inEachWay(t, "testdata/*.zip", nil, func(t *testing.T, s *harness.Store, archive, dir string) {
		checkAccounts(t, s)
		if filepath.Base(archive) != "format-1.zip" {
			checkQuota(t, s)
			checkUsers(s)
			checkImported(t, s)
		}
		checkContent(t, s, dir)
		checkReclaiming(t, s)
	})
}

// inEachWay starts some archives' stores as they are, from their disks alone, and from their exports.
func inEachWay(t *testing.T, pattern string, settings []string, check func(t *testing.T, s *harness.Store, archive, dir string)) {
	archives, err := filepath.Glob(pattern)
	require.NoError(t, err)
	require.NotEmpty(t, archives)
	for _, archive := range archives {
		for _, way := range []string{"as it is", "recovered", "imported"} {
			t.Run(fmt.Sprint(filepath.Base(archive), " ", way), func(t *testing.T) {
				t.Parallel()
				s := harness.Up(t, harness.Options{Env: append([]string{"DOSS_MAINTAIN_SCHEDULE=off"}, settings...)})
				s.Stop()
				dir := unpack(t, s, archive)
				command := map[string][]string{"recovered": {"recover"}, "imported": {"meta", "import", filepath.Join(dir, "export")}}[way]
				if command != nil {
					s.LoseMetadata()
					result := harness.Run(t, s.Env, append(command, s.MetadataFlags()...)...)
					require.Zero(t, result.Code, result.Stderr)
				}
				s.Start()
				check(t, s, archive, dir)
			})
		}
	}
}

func checkAccounts(t *testing.T, s *harness.Store) {
	status := workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return !s.Space.Partial })
	space, size := status.Space, int64(len(large()))
	require.Equal(t, []int64{size + 3, 3, 3, 3, 3}, []int64{space.LiveBytes, space.OldBytes, space.TrashBytes, space.UploadBytes, space.SavedBytes})
	require.Subset(t, status.Buckets, []wire.BucketUsage{
		{Name: common.DefaultBucket, Objects: 1, Versions: 4, Bytes: 12, LiveBytes: 3, OldBytes: 3, TrashObjects: 1, TrashBytes: 3, UploadBytes: 3},
		{Name: "plain", Objects: 1, Versions: 1, Bytes: size, LiveBytes: size},
	})
}

func checkQuota(t *testing.T, s *harness.Store) {
	refusal := s.Try(put, "/objects/over?bucket=limited", []byte("eleven byte"))
	require.Contains(t, string(refusal.Body), "has a quota of 10 B")
}

func checkImported(t *testing.T, s *harness.Store) {
	require.NoError(t, s3Of(s).RemoveObject(t.Context(), "moved", "marker", minio.RemoveObjectOptions{VersionID: importedID}))
	left := harness.Decode[[]wire.Version](t, s.Want(200, get, "/versions/marker?bucket=moved", nil))
	require.Len(t, left, 1)
	s.Want(204, del, "/objects/marker?bucket=moved&version=2", nil)
	s.Want(204, del, "/buckets/moved", nil)
}

func checkUsers(s *harness.Store) {
	ana := s.As("ana", "ana-secret").In("plain")
	ana.Want(200, http.MethodHead, "/objects/parts", nil)
	ana.Want(403, get, "/objects/hidden", nil)
}

func finishUpload(t *testing.T, s *harness.Store, dir string) {
	location, err := os.ReadFile(filepath.Join(dir, "location"))
	require.NoError(t, err)
	s.Want(200, put, string(location), []byte("ves"), "Range", "bytes=3-")
}

func checkContent(t *testing.T, s *harness.Store, dir string) {
	finishUpload(t, s, dir)
	workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.Health == wire.Healthy })
	defer workload.Pull(s, s.Disks[0], s.Disks[1])() // so that the parity counts too
	require.NoError(t, errors.Join(s.Has("versioned", []byte("two")), s.Has("resumed", []byte("halves"))))
	first := s.Want(200, get, "/objects/versioned?version=1", nil)
	require.Equal(t, "one text/plain", fmt.Sprintf("%s %s", first.Body, first.Header.Get("Content-Type")))
	s.Want(404, get, "/objects/deleted", nil)
	s.Want(200, get, "/objects/deleted?version=1", nil)
	require.Equal(t, harness.Hash(large()), harness.Hash(s.As("reader", "reader-secret").Want(200, get, "/objects/parts?bucket=plain", nil).Body))
}

// checkReclaiming empties the archive's trash, and has its large chunk compacted, which small objects share.
func checkReclaiming(t *testing.T, s *harness.Store) {
	workload.AwaitStatus(s, time.Minute, workload.Offline(0))
	require.Greater(t, s.ShardBytes(), int64(len(large())))
	s.Want(204, del, "/objects/parts?bucket=plain", nil)
	// Nothing is moved for a few seconds after a disk has failed a write, as the pulled ones may have.
	harness.Eventually(t, time.Minute, func() error {
		result := s.Doss("maintain", "--grace", "0s")
		require.Zero(t, result.Code, result.Stderr)
		space := workload.AwaitStatus(s, time.Minute, workload.Settled).Space
		if space.TrashBytes > 0 || space.DeadBytes >= common.KiB || s.ShardBytes() >= common.MiB {
			return fmt.Errorf("the shards take %d bytes, and the accounts are %+v", s.ShardBytes(), space)
		}
		return nil
	})
	s.Want(404, get, "/objects/deleted?version=1", nil)
	require.NoError(t, errors.Join(s.Has("versioned", []byte("two")), s.Has("resumed", []byte("halves"))))
	require.Equal(t, "one", string(s.Want(200, get, "/objects/versioned?version=1", nil).Body))
	workload.Audit(s)
}
