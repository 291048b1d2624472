package cli_test

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client"
	"doss/common"
	"doss/test/harness"
)

const (
	large  = 12 * common.MiB
	always = math.MaxInt64
)

func TestBadConnections(t *testing.T) {
	withStore(t, map[string]func(*testing.T, *harness.Store, user){
		"drops": testDrops, "put again": testPutAgain, "changing file": testChangingFile, "get again": testGetAgain,
		"damage": testDamage, "lost replies": testLostReplies, "stalls": testStalls, "pinned": testPinned,
	})
}

func testDrops(t *testing.T, s *harness.Store, u user) {
	data, p := harness.Random(10, large), newProxy(t, s.URL)
	u = u.through(p)
	p.up.set(fault{cut, 3 * common.MiB, always})
	assert.EqualValues(t, 1, decode[client.Version](u, "put", u.write("in", data), "drops").Version)
	require.NoError(t, s.Has("drops", data))
	assert.GreaterOrEqual(t, p.up.harmed.Load(), int64(3))

	p.heal()
	u.ok("put", u.path("in"), "drops again")
	assert.Less(t, p.up.carried.Load(), int64(common.MiB), "content that the bucket has is not sent")

	p.down.set(fault{cut, 3 * common.MiB, always})
	u.ok("get", "drops", u.path("out"))
	u.has("out", data)
	assert.GreaterOrEqual(t, p.down.harmed.Load(), int64(3))
	assert.Equal(t, harness.Hash(data), harness.Hash([]byte(u.ok("get", "drops", "-"))))
}

func (u user) tickets() []string {
	found, err := filepath.Glob(filepath.Join(u.cache, "doss", "uploads", "*"))
	require.NoError(u.t, err)
	return found
}

func testPutAgain(t *testing.T, s *harness.Store, u user) {
	data, p := harness.Random(11, large), newProxy(t, s.URL)
	u = u.through(p)
	breakOff := func(file string) {
		p.up.set(fault{cut, 8 * common.MiB, 1})
		assert.Contains(t, u.exits(6, "put", file, "again", "--retry-for", "0s").Stderr, "again to go on")
		p.heal()
	}
	breakOff(u.write("in", data))
	s.Want(http.StatusNotFound, http.MethodGet, harness.Object("again"), nil)
	require.Len(t, u.tickets(), 1)
	info, err := os.Stat(u.tickets()[0])
	require.NoError(t, err)
	assert.Equal(t, os.FileMode(0o600), info.Mode())
	u.ok("put", u.path("in"), "again")
	require.NoError(t, s.Has("again", data))
	assert.Less(t, p.up.carried.Load(), int64(large-4*common.MiB))
	assert.Empty(t, u.tickets())

	// The file changes in the part that was sent, and keeps its size and time.
	data = harness.Random(12, large)
	breakOff(u.write("in", data))
	info, err = os.Stat(u.path("in"))
	require.NoError(t, err)
	data[0]++
	require.NoError(t, os.Chtimes(u.write("in", data), info.ModTime(), info.ModTime()))
	u.ok("put", u.path("in"), "again")
	require.NoError(t, s.Has("again", data))

	data = harness.Random(13, large)
	breakOff(u.write("in", data))
	ticket, err := os.ReadFile(u.tickets()[0])
	require.NoError(t, err)
	require.NoError(t, newClient(t, client.Options{Endpoint: s.URL}).AbandonUpload(t.Context(), string(ticket)))
	u.ok("put", u.path("in"), "again")
	require.NoError(t, s.Has("again", data), "an upload that the store has given up starts anew")
}

// start runs a command until a lane has stalled it.
func (u user) start(l *lane, args ...string) *harness.Process {
	p := harness.NewProcess(u.t, "doss", u.env, append([]string{harness.Binary()}, args...)...)
	p.Start()
	harness.Eventually(u.t, time.Minute, func() error {
		if l.harmed.Load() == 0 {
			return fmt.Errorf("doss %v has not stalled", args)
		}
		return nil
	})
	return p
}

func testChangingFile(t *testing.T, s *harness.Store, u user) {
	p := newProxy(t, s.URL)
	file := u.write("log", harness.Random(14, large))
	// The reply that starts the upload is held back until the file has grown.
	p.down.set(fault{harm: hold, times: 1})
	put := u.through(p).start(&p.down, "put", file, "growing")
	require.NoError(t, os.Truncate(file, large+1))
	p.heal()
	assert.Equal(t, 5, put.Wait())
	assert.Contains(t, put.Output(), "changed while it was being read")
	s.Want(http.StatusNotFound, http.MethodGet, harness.Object("growing"), nil)
	assert.Empty(t, u.tickets())
}

func testGetAgain(t *testing.T, s *harness.Store, u user) {
	data, p := harness.Random(15, large), newProxy(t, s.URL)
	s.Put("fetch", data)
	u = u.through(p)
	u.write("out", []byte("old"))
	// interrupt returns the part file that a run leaves.
	interrupt := func(signal syscall.Signal, code int) string {
		p.down.set(fault{stall, 8 * common.MiB, 1})
		get := u.start(&p.down, "get", "fetch", u.path("out"))
		var parts []string
		harness.Eventually(t, time.Minute, func() error {
			parts, _ = filepath.Glob(u.path(".doss-*.part"))
			if info, err := os.Stat(parts[0]); err != nil || info.Size() < 7*common.MiB {
				return fmt.Errorf("the part is still short (%w)", err)
			}
			return nil
		})
		get.Signal(signal)
		require.Equal(t, code, get.Wait())
		p.heal()
		return parts[0]
	}
	finish := func() {
		u.ok("get", "fetch", u.path("out"))
		u.has("out", data)
		assert.Len(t, harness.Tree(t, u.dir), 1, "no part is left")
	}
	interrupt(syscall.SIGKILL, -1)
	u.has("out", []byte("old"))
	finish()
	assert.Less(t, p.down.carried.Load(), int64(6*common.MiB))

	require.NoError(t, os.WriteFile(interrupt(syscall.SIGINT, 130), []byte("damaged"), 0o600))
	finish()

	interrupt(syscall.SIGTERM, 130)
	data = harness.Random(16, large)
	s.Put("fetch", data)
	finish()
}

func testDamage(t *testing.T, s *harness.Store, u user) {
	p := newProxy(t, s.URL)
	u = u.through(p)
	for _, size := range []int{100_000, 5 * common.MiB} {
		name, data := fmt.Sprint("damage", size), harness.Random(size, size)
		p.up.set(fault{flip, 50_000, 1})
		u.exits(7, "put", u.write("in", data), name)
		s.Want(http.StatusNotFound, http.MethodGet, harness.Object(name), nil)

		s.Put(name, data)
		p.down.set(fault{flip, 50_000, always})
		u.exits(7, "get", name, u.path("out"))
		assert.Len(t, harness.Tree(t, u.dir), 1, "neither the file nor a part is left")
		assert.Less(t, len(u.exits(7, "get", name, "-").Stdout), size)
		p.heal()
	}
}

func testLostReplies(t *testing.T, s *harness.Store, _ user) {
	p, ctx := newProxy(t, s.URL), t.Context()
	// lossy returns a client whose first request is applied and never answered.
	lossy := func() *client.Client {
		p.down.set(fault{harm: cut, times: 1})
		return newClient(t, client.Options{Endpoint: p.url})
	}
	data := harness.Random(17, 5*common.MiB)
	s.Put("lost/source", data)
	_, err := lossy().Put(ctx, "lost/a", bytes.NewReader(nil), client.PutOptions{IfAbsent: true})
	require.NoError(t, err)
	_, err = lossy().Upload(ctx, "lost/a", bytes.NewReader(data), int64(len(data)), client.UploadOptions{})
	require.NoError(t, err)
	require.NoError(t, lossy().Delete(ctx, "lost/a"))
	_, err = lossy().Transact(ctx, []client.Operation{{Op: client.OpMove, From: "lost/source", Name: "lost/a", IfAbsent: true}}, client.TransactOptions{})
	require.NoError(t, err)
	_, err = lossy().Restore(ctx, "lost/a", 1)
	require.ErrorIs(t, err, client.Unreachable)
	require.ErrorContains(t, err, "may or may not have been applied")

	versions, err := lossy().Versions(ctx, "lost/a")
	require.NoError(t, err)
	assert.Len(t, versions, 5, "each of the five calls was applied once")
}

func testStalls(t *testing.T, s *harness.Store, _ user) {
	data, p := harness.Random(18, large), newProxy(t, s.URL)
	c := newClient(t, client.Options{Endpoint: p.url, StallTimeout: 2 * time.Second})
	p.up.set(fault{stall, 5 * common.MiB, 1})
	_, err := c.Upload(t.Context(), "stalls", bytes.NewReader(data), large, client.UploadOptions{})
	require.NoError(t, err)
	p.down.set(fault{stall, 5 * common.MiB, 1})
	assert.Equal(t, harness.Hash(data), harness.Hash(read(t, c, "stalls", client.GetOptions{})))
	assert.EqualValues(t, 2, p.up.harmed.Load()+p.down.harmed.Load())
}

func read(t *testing.T, c *client.Client, name string, o client.GetOptions) []byte {
	r, err := c.Get(t.Context(), name, o)
	require.NoError(t, err)
	defer r.Close()
	data, err := io.ReadAll(r)
	require.NoError(t, err)
	return data
}

func testPinned(t *testing.T, s *harness.Store, u user) {
	u.ok("bucket", "add", "unversioned")
	data, p := harness.Random(19, common.MiB), newProxy(t, s.URL)
	// across reads an object that is replaced while the connection is down.
	across := func(bucket string) ([]byte, error) {
		path := "/objects/pinned?bucket=" + bucket
		s.Want(http.StatusOK, http.MethodPut, path, data)
		p.down.set(fault{cut, 100_000, 1})
		r, err := newClient(t, client.Options{Endpoint: p.url, Bucket: bucket}).Get(t.Context(), "pinned", client.GetOptions{})
		require.NoError(t, err)
		defer r.Close()
		if bucket == "unversioned" {
			s.Want(http.StatusNoContent, http.MethodDelete, path, nil) // so that the number recurs
		}
		s.Want(http.StatusOK, http.MethodPut, path, harness.Random(20, common.MiB))
		return io.ReadAll(r)
	}
	got, err := across("default")
	require.NoError(t, err)
	assert.Equal(t, harness.Hash(data), harness.Hash(got))
	_, err = across("unversioned")
	require.ErrorIs(t, err, client.PreconditionFailed)
}
