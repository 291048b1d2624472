package native

import (
	"bytes"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
)

// slowReader takes a little at a time for a while, and then all the rest.
type slowReader struct {
	io.Reader
	until time.Time
}

func (r slowReader) Read(p []byte) (int, error) {
	if time.Now().Before(r.until) {
		time.Sleep(50 * time.Millisecond)
		p = p[:min(len(p), 32*common.KiB)]
	}
	return r.Reader.Read(p)
}

func TestTimeLimits(t *testing.T) {
	t.Parallel()
	const stall = 2 * time.Second
	harness.InBothModes(t, harness.Options{Env: []string{"DOSS_STALL_TIMEOUT=2s", "DOSS_UPLOAD_TTL=2s"}}, func(t *testing.T, s *harness.Store) {
		big, direct := harness.Random(7, 32*common.MiB), s.At(s.APIs[0].URL)
		s.Put("big", big)
		location := begin(s.Client, "expires", []byte("x"))
		stalledUpload := open(direct, put, "/objects/big", 100)
		stalledUpload.send([]byte("only this"))
		unauthorised := open(direct.As("no", "key"), put, "/objects/big", 100)
		stalledDownload := open(direct, get, "/objects/big", 0)
		slowDownload := make(chan harness.Reply)
		conn := open(direct, get, "/objects/big", 0) // a proxy's buffers would hide the progress
		go func() { slowDownload <- readReply(slowReader{conn, time.Now().Add(2 * stall)}) }()

		slowUpload := open(s.Client, put, "/objects/slow", 20)
		for range 20 {
			time.Sleep(stall / 8)
			slowUpload.send([]byte("."))
		}
		require.NoError(t, slowUpload.reply().Is(200))
		require.True(t, bytes.Equal(big, (<-slowDownload).Body))
		refused(t, stalledUpload.reply(), common.Timeout, "stalled")
		refused(t, unauthorised.reply(), common.Unauthenticated, "wrong")
		require.ErrorIs(t, stalledDownload.reply().Err, io.ErrUnexpectedEOF)
		refused(t, s.Try(put, location, []byte("x")), common.Denied, "expired")
		require.NoError(t, s.Has("big", big))
		require.EqualValues(t, 1, workload.Maintain(s.Client).Uploads)
	})
}

func TestShutdownFinishesRequestsInFlight(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		data, api := harness.Random(8, 24*common.MiB), s.APIs[0]
		conn := open(s.At(api.URL), put, "/objects/last", len(data))
		conn.send(data[:20*common.MiB]) // more than the sockets hold, so the server has begun
		api.Signal(syscall.SIGTERM)
		require.Eventually(t, func() bool { return s.At(api.URL).Try(get, "/healthz", nil).Err != nil }, 10*time.Second, 10*time.Millisecond)
		conn.send(data[20*common.MiB:])
		require.NoError(t, conn.reply().Is(200))
		require.Zero(t, api.Wait())
		s.Start()
		require.NoError(t, s.Has("last", data))
	})
}

func TestFirstStart(t *testing.T) {
	t.Parallel()
	dir, address := filepath.Join(t.TempDir(), "new dir"), harness.FreeAddress(t)
	server := harness.NewProcess(t, "doss up", nil, harness.Binary(), "up", "--dir", dir, "--listen", address, "--s3-listen", "")
	server.Start()
	pattern := regexp.MustCompile(`curl -u (\w+):(\w+) .*`)
	require.Eventually(t, func() bool { return pattern.MatchString(server.Output()) }, time.Minute, 10*time.Millisecond)
	printed := pattern.FindStringSubmatch(server.Output())
	out, err := exec.Command("sh", "-c", printed[0]+" --fail --silent --noproxy '*'").CombinedOutput()
	require.NoError(t, err, "%s", out)
	require.Contains(t, server.Output(), "disks share a device")
	info, err := os.Stat(filepath.Join(dir, "credentials.json"))
	require.NoError(t, err)
	require.Equal(t, os.FileMode(0o600), info.Mode().Perm())

	disks, err := filepath.Glob(filepath.Join(dir, "disk*"))
	require.NoError(t, err)
	require.Len(t, disks, 6)
	second := func(flags ...string) string {
		result := harness.Run(t, nil, append([]string{"up", "--listen", harness.FreeAddress(t), "--s3-listen", ""}, flags...)...)
		require.NotZero(t, result.Code)
		return result.Stderr
	}
	require.Contains(t, second("--dir", dir), "in use by another doss process")
	require.Contains(t, second("--dir", t.TempDir(), "--listen", address), "--listen")

	server.Stop()
	server.Start()
	client := harness.NewClient(t, "http://"+address).As(printed[1], printed[2])
	harness.Eventually(t, time.Minute, func() error { return client.Has("hello.txt", []byte("Hello, Doss")) })
	require.Equal(t, 1, strings.Count(server.Output(), printed[2]), "a log gets the secret only once, when it is new")
}

func upIn(t *testing.T, dir string) (*harness.Process, harness.Client) {
	address := harness.FreeAddress(t)
	env := []string{"DOSS_ACCESS_KEY=" + harness.AccessKey, "DOSS_SECRET_KEY=" + harness.SecretKey}
	server := harness.NewProcess(t, "doss up", env, harness.Binary(), "up", "--dir", dir, "--listen", address, "--s3-listen", "")
	client := harness.NewClient(t, "http://"+address)
	restart(server, client)
	return server, client
}

func restart(server *harness.Process, c harness.Client) {
	server.Stop()
	server.Start()
	harness.Eventually(c.T, time.Minute, func() error { return c.Try(get, "/healthz", nil).Is(200) })
}

// The metadata shares the filesystem here, which is the hardest case.
func TestAFullDiskRefusesWritesAndCanBeFreed(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	harness.Mount(t, dir, 128*common.MiB)
	server, c := upIn(t, dir)
	var stored []workload.Object
	for _, size := range []int{8 * common.MiB, 200 * common.KiB} {
		for _, o := range workload.Series(fmt.Sprint(size, "/"), 100, size) {
			if reply := c.Try(put, harness.Object(o.Name), o.Data(), "Expect", "100-continue"); reply.Status != 200 {
				refused(t, reply, common.Full, "full")
				break
			}
			stored = append(stored, o)
		}
	}
	require.Greater(t, len(stored), 5)
	// The room that the refused uploads took comes back by itself, so some overwrites may still fit.
	for seed := 0; ; seed++ {
		newer := workload.Object{Name: stored[0].Name, Seed: seed, Size: 900 * common.KiB}
		if reply := c.Try(put, harness.Object(newer.Name), newer.Data()); reply.Status != 200 {
			refused(t, reply, common.Full, "full")
			break
		}
		stored[0] = newer
	}
	restart(server, c)
	workload.Check(c, stored...)

	workload.Delete(c, stored...)
	require.Positive(t, workload.Maintain(c).FreedBytes)
	harness.Eventually(t, 30*time.Second, func() error { return c.Try(get, "/readyz", nil).Is(200) })
	workload.Put(c, stored[:3]...)
}

func TestWhatAnUnmountLeavesIsNotWrittenTo(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	disk := filepath.Join(dir, "disk3")
	harness.Mount(t, disk, 64*common.MiB)
	server, c := upIn(t, dir)
	objects := workload.Series("o", 30, 1000)
	workload.Put(c, objects[:10]...)
	require.NoError(t, exec.Command("umount", "--lazy", disk).Run())
	workload.Put(c, objects[10:20]...)
	require.Eventually(t, func() bool { return strings.Contains(server.Output(), "nothing is mounted") }, 30*time.Second, 50*time.Millisecond)
	restart(server, c)
	workload.Put(c, objects[20:]...)
	workload.Check(c, objects...)
	left, err := os.ReadDir(disk)
	require.NoError(t, err)
	require.Empty(t, left)
}
