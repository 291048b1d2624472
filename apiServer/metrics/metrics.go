// Package metrics measures an apiServer's requests and the store's state, for Prometheus and for the console.
// No label takes its value from a request's text.
package metrics

import (
	"log/slog"
	"net/http"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"doss/apiServer/status"
	"doss/common"
)

// Metrics is one apiServer's. As an http.Handler it answers a scrape.
type Metrics struct {
	http.Handler

	requests, broken, received, sent *prometheus.CounterVec
	duration                         *prometheus.HistogramVec
	inFlight                         *prometheus.GaugeVec
	traffic                          traffic
}

// New returns metrics with a registry of their own.
func New(reporter *status.Reporter, log *slog.Logger) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}), state{reporter})
	register := promauto.With(registry)
	counter := func(name, help string, labels ...string) *prometheus.CounterVec {
		return register.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, labels)
	}
	follow := func(count *atomic.Int64, name, help string) {
		register.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(count.Load()) })
	}
	stats := &reporter.Repairer.Stats
	follow(&stats.RebuiltShards, "doss_repair_rebuilt_shards_total", "Shards that this apiServer has rebuilt.")
	follow(&stats.MovedShards, "doss_repair_moved_shards_total", "Shards that this apiServer has moved to other disks.")
	follow(&stats.WrittenBytes, "doss_repair_written_bytes_total", "Bytes that this apiServer has written to rebuild and move shards.")
	follow(&stats.Failures, "doss_repair_failures_total", "Repairs by this apiServer that failed and will be tried again.")
	reclaimed := &reporter.Maintainer.Reclaimer.Stats
	follow(&reclaimed.PurgedBytes, "doss_reclaim_purged_bytes_total", "Garbage that this apiServer has purged.")
	follow(&reclaimed.CompactedBytes, "doss_reclaim_compacted_bytes_total", "Live content that this apiServer has moved out of sparse chunks.")
	follow(&reclaimed.FreedBytes, "doss_reclaim_freed_bytes_total", "Room on the disks that this apiServer has gained by both.")
	return &Metrics{
		Handler: promhttp.HandlerFor(registry, promhttp.HandlerOpts{
			ErrorHandling: promhttp.ContinueOnError, ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		}),
		requests: counter("doss_requests_total", "Finished requests.", "api", "route", "code"),
		broken:   counter("doss_broken_replies_total", "Replies that the server cut short, after sending their status, because of a fault of its own.", "api"),
		received: counter("doss_received_bytes_total", "Bytes of request bodies, counted as they arrive.", "api"),
		sent:     counter("doss_sent_bytes_total", "Bytes of reply bodies, counted as they leave.", "api"),
		duration: register.NewHistogramVec(prometheus.HistogramOpts{
			Name: "doss_request_duration_seconds", Help: "Time from a request's headers to the end of its reply.",
			Buckets: []float64{.0001, .00025, .001, .0025, .01, .025, .1, .25, 1, 2.5, 10, 60},
		}, []string{"api", "route"}),
		inFlight: register.NewGaugeVec(prometheus.GaugeOpts{Name: "doss_requests_in_flight", Help: "Requests being served."}, []string{"api"}),
		traffic:  traffic{server: common.NewID().String()},
	}
}
