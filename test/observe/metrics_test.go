// Package observe tests what an operator sees: metrics, alert rules, profiles and logs.
package observe

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/presign"
	"doss/test/services"
	"doss/wire"
)

const (
	get, put, post, del = http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete

	patience = time.Minute
)

// scrape is the text of /metrics.
type scrape string

func scraped(c harness.Client) scrape {
	c.T.Helper()
	return scrape(c.Want(200, get, "/metrics", nil).Body)
}

// sum adds up the series of a name that have all the labels, and counts them.
func (s scrape) sum(name string, labels ...string) (total float64, series int) {
	for line := range strings.Lines(string(s)) {
		matches := strings.HasPrefix(line, name+" ") || strings.HasPrefix(line, name+"{")
		for _, label := range labels {
			matches = matches && strings.Contains(line, label)
		}
		if matches {
			value, _ := strconv.ParseFloat(strings.TrimSpace(line[strings.LastIndex(line, " "):]), 64) // promlint checks the syntax
			total, series = total+value, series+1
		}
	}
	return total, series
}

// await waits until a metric is there and adds up to want.
func await(c harness.Client, want float64, name string, labels ...string) {
	c.T.Helper()
	harness.Eventually(c.T, patience, func() error {
		if got, series := scraped(c).sum(name, labels...); got != want || series == 0 {
			return fmt.Errorf("%s%v is %v in %d series, not %v", name, labels, got, series, want)
		}
		return nil
	})
}

// presigned returns the path and query of a URL that is signed with the root key.
func presigned(t *testing.T, service string, method, address string) string {
	target, err := url.Parse(address)
	require.NoError(t, err)
	signed, err := presign.Signer{Service: service, Key: harness.AccessKey, Secret: harness.SecretKey}.Presign(method, *target, time.Now(), time.Hour)
	require.NoError(t, err)
	return strings.TrimPrefix(signed, "http://"+target.Host)
}

func TestMetrics(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Env: []string{"DOSS_MAX_REQUESTS=2"}})
	s3, data := s.At(s.S3URL).As("", ""), harness.Random(1, 300_000)

	t.Run("requests and bytes on both ports", func(t *testing.T) {
		c, s3 := s.For(t), s3.For(t)
		c.Put("one", data)
		c.Want(404, get, "/objects/absent", nil)
		s3.Want(200, put, presigned(t, "s3", put, s.S3URL+"/default/two"), data)
		s3.Want(200, get, presigned(t, "s3", get, s.S3URL+"/default/one"), nil)
		await(c, 1, "doss_requests_total", `api="native"`, `route="PUT /objects/{name}"`, `code="200"`)
		await(c, 1, "doss_requests_total", `route="GET /objects/{name}"`, `code="404"`)
		await(c, 2, "doss_request_duration_seconds_count", `api="s3"`)
		await(c, 300_000, "doss_received_bytes_total", `api="native"`)
		await(c, 300_000, "doss_received_bytes_total", `api="s3"`)
		await(c, 300_000, "doss_sent_bytes_total", `api="s3"`)
		await(c, 2, "doss_objects")
		await(c, 600_000, "doss_version_bytes")
		await(c, 300_000, "doss_content_bytes")
	})

	t.Run("bytes count as they arrive, and an overloaded server still answers", func(t *testing.T) {
		c := s.For(t)
		replies := make(chan harness.Reply)
		var bodies []io.Closer
		for range 2 {
			rest, hold := io.Pipe()
			bodies = append(bodies, hold)
			go func() { replies <- c.Send(put, "/objects/slow", io.MultiReader(bytes.NewReader(data), rest)) }()
		}
		await(c, 900_000, "doss_received_bytes_total", `api="native"`)
		await(c, 3, "doss_requests_in_flight")
		c.Want(503, get, "/objects/one", nil)
		c.Want(200, get, "/healthz", nil)
		await(c, 1, "doss_requests_total", `code="503"`, `route="unknown"`)
		for _, body := range bodies {
			require.NoError(t, body.Close())
			require.NoError(t, (<-replies).Is(200))
		}
	})

	t.Run("no label comes from a request", func(t *testing.T) {
		for _, c := range []harness.Client{s.For(t), s3} {
			for _, method := range []string{get, put, "ZEBRA"} {
				for _, path := range []string{"/zebra", "/objects/zebra?bucket=zebra", "/zebra/zebra?zebra", "/console/zebra", "/debug/pprof/zebra"} {
					require.NoError(t, c.Try(method, path, nil).Err)
				}
			}
		}
		assert.NotContains(t, strings.ToLower(string(scraped(s.For(t)))), "zebra")
	})

	t.Run("repair, scrub and maintenance", func(t *testing.T) {
		c := s.For(t)
		shard := harness.Decode[wire.Location](t, c.Want(200, get, "/locate/one", nil)).Chunks[0].Shards[0]
		require.NoError(t, os.Remove(shard.Address+"/"+shard.File))
		await(c, 1, "doss_repair_rebuilt_shards_total")
		await(c, 0, "doss_degraded_chunks")
		await(c, 0, "doss_maintenance_last_timestamp_seconds")
		c.Want(200, post, "/maintain", nil)
		c.Want(204, post, "/scrub", nil)
		await(c, 0, "doss_scrub_running")
		now := scraped(c)
		checked, _ := now.sum("doss_scrub_checked_bytes")
		assert.Greater(t, checked, float64(len(data)))
		last, _ := now.sum("doss_maintenance_last_timestamp_seconds")
		assert.WithinDuration(t, time.Now(), time.Unix(int64(last), 0), 5*time.Minute)
	})

	t.Run("space and buckets", func(t *testing.T) {
		c, bucket := s.For(t), `bucket="measured"`
		c.Want(201, put, "/buckets/measured", []byte(`{"versioning": "enabled", "quota": 5000000}`))
		for i, name := range []string{"live", "live", "deleted"} {
			c.Want(200, put, "/objects/"+name+"?bucket=measured", harness.Random(10+i, (i+1)*400_000))
		}
		c.Want(204, del, "/objects/deleted?bucket=measured", nil)
		for name, want := range map[string]float64{
			"objects": 1, "versions": 4, "bytes": 2_400_000, "live_bytes": 800_000, "old_bytes": 400_000,
			"trash_objects": 1, "trash_bytes": 1_200_000, "upload_bytes": 0, "quota_bytes": 5_000_000,
		} {
			await(c, want, "doss_bucket_"+name, bucket)
		}
		now := scraped(c)
		value := func(names ...string) (total float64) {
			for _, name := range names {
				n, series := now.sum("doss_" + name + "_bytes")
				require.Equal(t, 1, series, name)
				total += n
			}
			return total
		}
		assert.Equal(t, value("used", "saved"), value("live", "old", "trash", "upload", "dead", "parity", "journal_shard", "discard", "stray"))
		assert.EqualValues(t, 1_200_000, value("trash"))
		assert.Less(t, value("room"), value("room_capacity"))

		c.Want(200, del, "/trash/measured", nil)
		await(c, 0, "doss_bucket_trash_bytes", bucket)
		await(c, 1_200_000, "doss_reclaim_purged_bytes_total")
	})

	t.Run("the rules and the manual name metrics that exist", func(t *testing.T) {
		now := string(scraped(s.For(t)))
		problems, err := promlint.New(strings.NewReader(now)).Lint()
		require.NoError(t, err)
		assert.Empty(t, problems)
		named := func(file string) []string {
			text, err := os.ReadFile(file)
			require.NoError(t, err)
			return regexp.MustCompile(`\bdoss_\w+`).FindAllString(string(text), -1)
		}
		var served []string
		for _, match := range regexp.MustCompile(`# TYPE (doss_\w+)`).FindAllStringSubmatch(now, -1) {
			served = append(served, match[1])
		}
		rules, manual := named("../../deploy/alerts.yml"), named("../../docs/monitoring.md")
		require.NotEmpty(t, rules)
		assert.Subset(t, served, rules)
		assert.Subset(t, served, manual)
		assert.Subset(t, manual, served)
	})

	t.Run("a disk that fails", func(t *testing.T) {
		c := s.For(t)
		await(c, 2, "doss_survivable_disk_failures")
		await(c, 0, "doss_survivable_failures")
		await(c, 1, "doss_one_device")
		await(c, 1, "doss_healthy")
		require.NoError(t, os.Rename(s.Disks[0], s.Disks[0]+".away"))
		await(c, 0, "doss_disk_online", `path="`+s.Disks[0]+`"`)
		await(c, 5, "doss_disk_online")
		await(c, 1, "doss_survivable_disk_failures")
		await(c, 1, "doss_one_device")
		await(c, 0, "doss_healthy")
		degraded, _ := scraped(c).sum("doss_degraded_chunks")
		assert.Positive(t, degraded)
	})
}

func TestMetricsOutlastTheMetadataStore(t *testing.T) {
	t.Parallel()
	mongo, err := services.StartMongo(t.TempDir(), 1)
	t.Cleanup(mongo.Close)
	harness.Need(t, err)
	s := harness.Cluster(t, harness.Options{Mongo: mongo})
	root, admin := s.At(s.APIs[0].URL), wire.Grant{Right: "admin", Bucket: "*"}
	scraper, revoked := root.WithKey("prometheus", admin), root.WithKey("revoked", admin)
	await(scraper, 1, "doss_metadata_up")
	scraped(revoked)
	root.Want(204, del, "/keys/revoked", nil)
	revoked.Want(401, get, "/metrics", nil)

	// A store that hangs is the worse case: nothing refuses the connection.
	mongo.Members[0].Signal(syscall.SIGSTOP)
	refusals := make(chan harness.Reply, 2)
	time.Sleep(time.Second) // the keys' cache
	for _, c := range []harness.Client{revoked, scraper.As(scraper.Key, "wrong-secret")} {
		go func() { refusals <- c.Try(get, "/metrics", nil) }()
	}
	during := scraped(scraper)
	assert.Contains(t, during, "\ndoss_metadata_up 0\n")
	assert.Contains(t, during, "\ndoss_writable 0\n")
	assert.NotContains(t, during, "doss_survivable_failures", "what cannot be known is left out")
	_, disks := during.sum("doss_disk_online")
	assert.Equal(t, 6, disks)
	assert.NoError(t, (<-refusals).Is(503))
	assert.NoError(t, (<-refusals).Is(503))

	mongo.Members[0].Signal(syscall.SIGCONT)
	await(scraper, 1, "doss_metadata_up")
}
