package cli_test

import (
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client"
	"doss/client/bench"
	"doss/test/harness"
	"doss/wire"
)

func TestAccess(t *testing.T) {
	withStore(t, map[string]func(*testing.T, *harness.Store, user){"keys": testKeys, "buckets": testBuckets, "authority": testAuthority, "bench": testBench})
}

// TestQuota has a store of its own, since testBench compares the buckets before and after.
func TestQuota(t *testing.T) {
	withStore(t, map[string]func(*testing.T, *harness.Store, user){"quota": testQuota})
}

func testKeys(t *testing.T, s *harness.Store, u user) {
	u.exits(2, "key", "add")
	warning := u.exits(0, "key", "add", "--read", "photo", "--write", "s3://default/keys/", "--read", "*").Stderr
	assert.Equal(t, 1, strings.Count(warning, "there is no bucket"), warning)
	assert.Contains(t, warning, `"photo"`)
	key := decode[client.Key](u, "key", "add", "--read", "default/keys/", "--write", "default/keys/in/", "--note", "for a test")
	guest, file := u.with("DOSS_ACCESS_KEY="+key.AccessKey, "DOSS_SECRET_KEY="+key.SecretKey), u.write("file", []byte("x"))
	guest.ok("put", file, "keys/in/")
	assert.Equal(t, "x", guest.ok("get", "keys/in/file", "-"))
	guest.exits(4, "put", file, "keys/")
	guest.exits(4, "status")
	listing := u.ok("key", "ls")
	assert.Contains(t, listing, "read default/keys/, write default/keys/in/")
	assert.NotContains(t, listing, key.SecretKey)
	u.ok("key", "rm", key.AccessKey)
	guest.exits(4, "ls", "keys/")
	u.exits(3, "key", "rm", key.AccessKey)

	assert.NotContains(t, u.shell(`echo chosen-secret | $doss key add chosen --read '*' --secret-stdin`), "chosen-secret")
	require.NoError(t, s.As("chosen", "chosen-secret").Has("keys/in/file", []byte("x")))
}

func testBuckets(t *testing.T, _ *harness.Store, u user) {
	made := decode[client.Bucket](u, "bucket", "add", "documents", "--keep-versions", "3")
	assert.Equal(t, client.Bucket{Name: "documents", Created: made.Created, Versioning: "enabled", KeepVersions: 3}, made)
	u.exits(5, "bucket", "add", "documents")
	u.exits(3, "bucket", "set", "misspelt", "--public")
	made.Public = true
	assert.Equal(t, made, decode[client.Bucket](u, "bucket", "set", "documents", "--public"))
	made.Usage = &client.BucketUsage{Name: "documents"}
	assert.Contains(t, decode[[]client.Bucket](u, "bucket", "ls"), made)

	u.with("DOSS_BUCKET=documents").ok("put", u.write("only-here", nil))
	assert.Empty(t, u.names("only-here"))
	assert.Contains(t, u.exits(5, "bucket", "rm", "documents").Stderr, "--everything --all-versions")
	u.ok("rm", "--bucket", "documents", "--everything", "--all-versions")
	u.ok("bucket", "rm", "documents")
}

func testAuthority(t *testing.T, s *harness.Store, u user) {
	target, err := url.Parse(s.URL)
	require.NoError(t, err)
	front := httptest.NewTLSServer(httputil.NewSingleHostReverseProxy(target))
	defer front.Close()
	u = u.with("DOSS_ENDPOINT=" + front.URL)
	assert.Contains(t, u.exits(6, "status").Stderr, "--tls-ca")
	u.ok("status", "--tls-ca", u.write("ca.pem", pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: front.Certificate().Raw})))
	u.exits(2, "status", "--tls-ca", u.write("junk.pem", []byte("junk")))
}

func testBench(t *testing.T, s *harness.Store, u user) {
	s.Put("bystander", []byte("mine"))
	state := func() string { return u.ok("bucket", "ls") + u.ok("ls", "--versions") }
	before := state()
	for _, bucket := range []string{"", "default"} {
		results := decode[struct{ Results []bench.Result }](u, "bench", "--bucket", bucket, "--sizes", "1KiB,200KiB", "--duration", "100ms", "-c", "4").Results
		require.Len(t, results, 8)
		for i, r := range results {
			assert.Equal(t, []string{"put", "get", "list", "delete"}[i%4], r.Op)
			assert.Positive(t, r.ObjectsPerSecond)
			assert.True(t, 0 < r.Latency.P50 && r.Latency.P50 <= r.Latency.P99 && r.Latency.P99 <= r.Latency.Max, "%+v", r)
		}
		assert.Equal(t, results[0].Objects, results[3].Objects)
	}
	u.with("DOSS_SECRET_KEY=wrong-secret").exits(4, "bench")

	p := newProxy(t, s.S3URL)
	u = u.with("DOSS_S3_ENDPOINT=" + p.url)
	p.down.set(fault{flip, 100_000, 1})
	assert.Contains(t, u.exits(7, "bench", "--sizes", "1MiB", "--max-bytes", "2MiB").Stderr, "other bytes")

	p.up.set(fault{hold, 10_000, 1})
	interrupted := u.start(&p.up, "bench", "--bucket", "default", "--duration", "1m")
	interrupted.Signal(syscall.SIGINT)
	p.heal()
	assert.Equal(t, 130, interrupted.Wait())
	assert.Equal(t, before, state(), "every run cleaned up after itself")
}

func TestUpkeep(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 7})
	u, data := newUser(t, s), harness.Random(40, 300_000)
	s.Put("kept", data)
	s.Put("deleted", harness.Random(41, 300_000))
	assert.Contains(t, u.ok("status", "--check"), "healthy: all data survives the loss of 2 more disks")
	scrub := decode[wire.ScrubStatus](u, "scrub")
	assert.False(t, scrub.Running)
	assert.Greater(t, scrub.Bytes, int64(600_000))

	u.ok("rm", "deleted")
	assert.Zero(t, decode[client.Maintenance](u, "maintain").Versions, "the server's grace period holds unless one is given")
	assert.EqualValues(t, 2, decode[client.Maintenance](u, "maintain", "--grace", "0s", "--dry-run").Versions)
	u.ok("versions", "deleted")
	assert.EqualValues(t, 300_000, decode[client.Maintenance](u, "maintain", "--grace", "0s").PurgedBytes)
	u.exits(3, "restore", "deleted")

	disk := decode[client.Location](u, "locate", "kept").Chunks[0].Shards[0].Address
	u.exits(5, "disk", "rm", disk)
	assert.True(t, decode[wire.RebalanceStatus](u, "rebalance", "pause").Paused)
	assert.Equal(t, wire.DiskDraining, decode[client.Disk](u, "disk", "drain", disk).State)
	assert.Equal(t, wire.DiskOnline, decode[client.Disk](u, "disk", "drain", disk, "--cancel").State)
	u.ok("rebalance", "resume")
	assert.Equal(t, wire.DiskDrained, decode[client.Disk](u, "disk", "drain", disk, "--wait").State)
	u.ok("disk", "rm", disk)
	assert.NotContains(t, u.ok("disk", "ls"), disk)

	for i, code := range []int{9, 10} {
		require.NoError(t, os.Rename(decode[[]client.Disk](u, "disk", "ls")[i].Path, u.path(fmt.Sprint("pulled", i))))
		harness.Eventually(t, time.Minute, func() error {
			if result := s.Doss("status", "--check"); result.Code != code {
				return fmt.Errorf("exit code %d: %s", result.Code, result.Stdout)
			}
			return nil
		})
	}
	status := u.ok("status")
	assert.Contains(t, status, "offline: bring back or replace")
	assert.NotContains(t, status, "see doss status")
	for line := range strings.Lines(status) {
		// Only a path, which is never broken, may be longer.
		assert.True(t, len(line) <= 81 || len(strings.Fields(line)) == 1, line)
	}
	assert.Equal(t, string(data), u.ok("get", "kept", "-"))
}

func TestFindingTheKey(t *testing.T) {
	t.Parallel()
	u := user{t: t, dir: t.TempDir()}
	address := harness.FreeAddress(t)
	server := harness.NewProcess(t, "doss up", nil, harness.Binary(), "up", "--dir", u.path("doss-data"), "--listen", address, "--s3-listen", "")
	server.Start()
	harness.Eventually(t, time.Minute, func() error {
		return harness.NewClient(t, "http://"+address).As("", "").Try(http.MethodGet, "/readyz", nil).Is(http.StatusOK)
	})
	u = u.with("DOSS_ENDPOINT=http://" + address)
	u.shell(`$doss status`)
	u.ok("status", "--dir", u.path("doss-data"))
	assert.Contains(t, u.exits(4, "status").Stderr, "give its --dir")
	u = u.with("DOSS_DIR=" + u.path("doss-data"))
	u.ok("status")
	u.with("DOSS_ACCESS_KEY=half").exits(2, "status")

	// Our own server, as the HTTP proxy, receives what is meant for another machine.
	keys := make(chan string, 10)
	elsewhere := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		keys <- r.Header.Get("Authorization")
		http.Error(w, `{"code": "Unauthenticated", "message": "no key"}`, http.StatusUnauthorized)
	}))
	defer elsewhere.Close()
	u = u.with("HTTP_PROXY="+elsewhere.URL, "NO_PROXY=", "no_proxy=")
	assert.Contains(t, u.exits(4, "status", "--endpoint", "http://store.invalid").Stderr, "never leaves this machine")
	u.exits(1, "bench", "--endpoint", "http://store.invalid")
	require.Len(t, keys, 2)
	assert.Empty(t, <-keys+<-keys)
}
