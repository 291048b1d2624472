package bench

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"slices"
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

// startOn runs "PROGRAM server DIR" until it takes writes.
func startOn(b *testing.B, program, dir string) *harness.Process {
	address := harness.FreeAddress(b)
	env := []string{"MINIO_ROOT_USER=" + harness.AccessKey, "MINIO_ROOT_PASSWORD=" + harness.SecretKey, "MINIO_BROWSER=off", "MINIO_UPDATE=off", "MINIO_CI_CD=on"}
	p := harness.NewProcess(b, program, env, program, "server", "--address", address, dir)
	p.URL = "http://" + address
	p.Start()
	probe := harness.NewClient(b, p.URL).As("", "")
	harness.Eventually(b, time.Hour, func() error {
		require.True(b, p.Running())
		return probe.Try(get, "/minio/health/cluster", nil).Is(200)
	})
	return p
}

// BenchmarkImport moves 200,000 objects of 4 KiB and 40 of 128 MiB from a MinIO on one drive to one disk, in three ways.
// It needs the programs minio and mc. As root, it empties the page cache before each.
func BenchmarkImport(b *testing.B) {
	for _, program := range []string{"minio", "mc"} {
		if _, err := exec.LookPath(program); err != nil {
			b.Skipf("this needs %s in PATH", program)
		}
	}
	dir, count := b.TempDir(), shrink(200_000)+shrink(40)
	source := startOn(b, "minio", dir)
	c, err := minio.New(strings.TrimPrefix(source.URL, "http://"), &minio.Options{Creds: credentials.NewStaticV4(harness.AccessKey, harness.SecretKey, "")})
	require.NoError(b, err)
	require.NoError(b, c.MakeBucket(b.Context(), "moved", minio.MakeBucketOptions{}))
	store := func(i, size int) error {
		_, err := c.PutObject(b.Context(), "moved", fmt.Sprintf("%d/%d", i%200, i), bytes.NewReader(harness.Random(i, size)), int64(size), minio.PutObjectOptions{DisableContentSha256: true})
		return err
	}
	small := make([]int, shrink(200_000))
	for i := range small {
		small[i] = i
	}
	workload.Each(b, small, func(i int) error { return store(i, 4*common.KiB) })
	for i := len(small); i < count; i++ {
		require.NoError(b, store(i, 128*common.MiB))
	}
	cold := func(name string, move func()) {
		require.NoError(b, exec.Command("sync").Run())
		if err := os.WriteFile("/proc/sys/vm/drop_caches", []byte("3"), 0); err != nil {
			b.Logf("the page cache stays warm: %v", err)
		}
		seconds := timed(move)
		b.Logf("%s took %.0f s", name, seconds)
		b.ReportMetric(seconds, name+"-s")
	}
	into := func(name string, args func(*harness.Store) []string) {
		s := harness.Up(b, harness.Options{Disks: 1})
		s.Want(201, put, "/buckets/moved", nil)
		withKey := func(url string) string {
			return strings.Replace(url, "//", "//"+harness.AccessKey+":"+harness.SecretKey+"@", 1)
		}
		cmd := exec.Command(args(s)[0], args(s)[1:]...)
		cmd.Env = slices.Concat(harness.Environ(), s.Env, []string{
			"MC_HOST_from=" + withKey(source.URL), "MC_HOST_to=" + withKey(s.S3URL), "DOSS_SOURCE_ACCESS_KEY=" + harness.AccessKey, "DOSS_SOURCE_SECRET_KEY=" + harness.SecretKey,
		})
		cmd.Stderr = os.Stderr
		cold(name, func() { require.NoError(b, cmd.Run()) })
		require.EqualValues(b, count, harness.Decode[wire.Status](b, s.Want(200, get, "/status", nil)).Usage.Objects)
		s.Stop()
		require.NoError(b, os.RemoveAll(s.Disks[0]))
	}
	into("import-url", func(s *harness.Store) []string {
		return []string{harness.Binary(), "import", "--endpoint", s.URL, source.URL}
	})
	into("mc-mirror", func(*harness.Store) []string {
		return []string{"mc", "-C", b.TempDir(), "-q", "mirror", "from/moved", "to/moved"}
	})
	source.Stop()
	cold("server", func() { source = startOn(b, harness.Binary(), dir) })
	require.Contains(b, source.Output(), fmt.Sprintf("versions=%d ", count))
	b.ReportMetric(float64(workload.PeakMemory(b, source))/common.MiB, "server-peak-MiB")
}
