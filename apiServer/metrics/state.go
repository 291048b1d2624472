package metrics

import (
	"context"
	"strings"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"doss/apiServer/fleet"
	"doss/apiServer/status"
	"doss/wire"
)

// patience keeps a scrape within Prometheus's default timeout of 10 s.
const patience = 4 * time.Second

// state reads the store's state at each scrape. What it cannot read it leaves out, and never repeats from earlier.
type state struct{ reporter *status.Reporter }

// Describe describes nothing, since which metrics there are depends on what can be read.
func (state) Describe(chan<- *prometheus.Desc) {}

func (s state) Collect(out chan<- prometheus.Metric) {
	g := gauges{out: out}
	for _, disk := range s.reporter.Fleet.Members() {
		g.disk(disk)
	}
	ctx, cancel := context.WithTimeout(context.Background(), patience)
	defer cancel()
	report, err := s.reporter.Report(ctx)
	g.flag("metadata_up", err == nil, "Whether the metadata store answered this scrape.")
	g.flag("writable", err == nil && report.Unwritable == "", "Whether a write would succeed.")
	g.flag("metadata_writable", err == nil && !report.MetadataUnwritable, "Whether the metadata store takes writes.")
	if err == nil {
		g.safety(report)
		g.usage(report)
		g.space(report.Space)
		g.buckets(report)
		g.jobs(report)
	}
}

type gauges struct {
	out    chan<- prometheus.Metric
	labels prometheus.Labels
}

func (g gauges) set(name string, value float64, help string) {
	g.out <- prometheus.MustNewConstMetric(prometheus.NewDesc("doss_"+name, help, nil, g.labels), prometheus.GaugeValue, value)
}

func (g gauges) count(name string, value int64, help string) { g.set(name, float64(value), help) }

func (g gauges) flag(name string, value bool, help string) {
	if value {
		g.set(name, 1, help)
	} else {
		g.set(name, 0, help)
	}
}

// moment gives "never" as 0.
func (g gauges) moment(name string, value time.Time, help string) {
	g.count(name+"_timestamp_seconds", max(value.Unix(), 0), help)
}

func (g gauges) disk(m fleet.Member) {
	text := func(s string) string { return strings.ToValidUTF8(s, "?") }
	g.labels = prometheus.Labels{"disk": m.ID.String(), "zone": text(m.Zone), "host": text(m.Host), "path": text(m.Path)}
	g.flag("disk_online", m.Online(), "Whether this apiServer can reach the disk.")
	g.flag("disk_draining", m.Draining, "Whether the disk is being emptied, or has been.")
	if m.Online() {
		g.flag("disk_full", m.Beat.Full, "Whether the disk is down to its reserve and takes no more data.")
		g.flag("disk_read_only", m.Beat.ReadOnly, "Whether writes to the disk fail.")
		g.count("disk_capacity_bytes", m.Beat.Capacity, "Size of the disk's filesystem.")
		g.count("disk_free_bytes", m.Beat.Free, "Free space on the disk's filesystem.")
	}
}

func (g gauges) safety(s wire.Status) {
	g.count("survivable_failures", int64(s.Survives), "How many more devices can fail with all data readable. Negative if some is not now.")
	g.count("survivable_disk_failures", int64(s.SurvivesDisks), "The same for single disks, which may share a device.")
	g.count("parity_shards", int64(s.ParityShards), "How many parity shards a chunk should have. It is 0 in a store of one disk.")
	g.flag("writes_narrowed", s.Narrowed != nil, "Whether new chunks are narrower than usual, because disks are away or full.")
	g.flag("one_device", s.OneDevice, "Whether all disks share one device.")
	g.flag("healthy", s.Health == wire.Healthy, "Whether the store's health is healthy.")
	g.count("chunks", s.Chunks.Total, "Chunks of object data.")
	g.count("degraded_chunks", s.Chunks.Degraded, "Chunks that lack a shard and can be read.")
	g.count("unreadable_chunks", s.Chunks.Unreadable, "Chunks with too few good shards on online disks.")
	g.count("repair_backlog_chunks", s.Repair.Backlog, "Chunks that wait for repair.")
	g.count("lost_versions", s.Repair.LostVersions, "Versions that cannot be repaired.")
	g.set("journal_lag_seconds", s.Journal.LagSeconds, "How far back a recovery from the disks would put the store.")
	g.flag("journal_stalled", s.Journal.Stalled, "Whether the journal has made no progress, or has had no snapshot, for half a minute.")
	g.count("journal_bytes", s.Journal.Bytes, "Size of the journal.")
	g.moment("journal_snapshot", s.Journal.Snapshot, "When the journal's snapshot was taken, or 0.")
}

func (g gauges) usage(s wire.Status) {
	g.count("capacity_bytes", s.Capacity.Total, "Size of the online disks' filesystems, each counted once.")
	g.count("free_bytes", s.Capacity.Free, "Free space on the online disks' filesystems, each counted once.")
	g.count("objects", s.Usage.Objects, "Objects that exist.")
	g.count("versions", s.Usage.Versions, "Versions of objects.")
	g.count("version_bytes", s.Usage.VersionBytes, "Size of all versions together.")
	g.count("content_bytes", s.Usage.ContentBytes, "Size of the distinct content.")
	g.count("garbage_bytes", s.Usage.GarbageBytes, "Content that no version names, and that waits to be purged.")
	g.count("shard_bytes", s.Usage.ShardBytes, "Room that the shards take on the disks.")
}

func (g gauges) jobs(s wire.Status) {
	g.flag("rebalance_running", s.Rebalance.Running, "Whether shards are being moved to where they belong.")
	g.flag("rebalance_paused", s.Rebalance.Paused, "Whether rebalancing, re-encoding and draining are paused.")
	g.flag("reencoding_running", s.Reencoding.Running, "Whether chunks are being given another geometry.")
	g.count("reencoding_left_chunks", s.Reencoding.LeftChunks, "Chunks that should have another geometry.")
	g.count("reencoding_left_bytes", s.Reencoding.LeftBytes, "Object data in those chunks.")
	g.flag("encryption_complete", s.Encryption.Complete, "Whether the store has a key, and its disks hold nothing that is not encrypted.")
	g.count("encryption_left_bytes", s.Encryption.PlainBytes, "Object data from before the key that is still to be encrypted.")
	g.flag("scrub_running", s.Scrub.Running, "Whether any disk is being scrubbed.")
	g.count("scrub_checked_bytes", s.Scrub.Bytes, "Bytes read by the disks' current or last scrubs.")
	g.count("scrub_damaged_shards", s.Scrub.Damaged, "Damaged shards found by the disks' current or last scrubs.")
	g.moment("scrub_oldest", s.Scrub.Oldest, "When the scrub began that was longest ago, or 0.")
	g.moment("maintenance_last", s.Maintenance.Last, "When maintenance last succeeded, or 0.")
	g.moment("maintenance_next", s.Maintenance.Next, "When maintenance is due, or 0 if it has no schedule.")
	g.count("maintenance_freed_bytes", s.Maintenance.FreedBytes, "Room that the last maintenance gained.")
}
