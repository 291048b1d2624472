package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"doss/wire"
)

func (g gauges) space(s wire.Space) {
	g.count("live_bytes", s.LiveBytes, "Size of the newest version of every object.")
	g.count("old_bytes", s.OldBytes, "Size of the older versions of objects that exist.")
	g.count("trash_bytes", s.TrashBytes, "Size of the versions of deleted objects.")
	g.count("upload_bytes", s.UploadBytes, "What unfinished uploads hold.")
	g.count("dead_bytes", s.DeadBytes, "Data that nobody can read or restore, and that waits to be reclaimed.")
	g.count("saved_bytes", s.SavedBytes, "What deduplication spares.")
	g.count("parity_bytes", s.ParityBytes, "Parity and framing in the shards of object data.")
	g.count("journal_shard_bytes", s.JournalBytes, "Room that the journal takes on the disks.")
	g.count("discard_bytes", s.DiscardBytes, "Size of the files that are ordered removed.")
	g.count("stray_files", s.StrayFiles, "Shard files that nothing names.")
	g.count("stray_bytes", s.StrayBytes, "Size of the shard files that nothing names.")
	g.count("used_bytes", s.TotalBytes, "Size of all of the store's files on the disks.")
	g.count("room_bytes", s.RoomBytes, "How much more object data the disks take.")
	g.count("room_capacity_bytes", s.CapacityBytes, "How much object data the disks would take if the store were empty.")
	g.count("unusable_bytes", s.UnusableBytes, "Free space that objects cannot take, because the disks differ in size or in how full they are.")
	g.flag("room_short", s.Short, "Whether room is so short that reclaiming no longer waits.")
	g.flag("accounts_partial", s.Partial, "Whether an upgraded store is still being counted, so that the accounts and the buckets' figures are incomplete.")
}

func (g gauges) buckets(s wire.Status) {
	g.flag("buckets_omitted", s.MoreBuckets, "Whether there are too many buckets for all to have series.")
	for _, b := range s.Buckets {
		g.labels = prometheus.Labels{"bucket": b.Name}
		g.count("bucket_objects", b.Objects, "Objects in the bucket.")
		g.count("bucket_versions", b.Versions, "Versions in the bucket.")
		g.count("bucket_bytes", b.Bytes, "What the bucket holds, as its quota counts it.")
		g.count("bucket_live_bytes", b.LiveBytes, "Size of the newest version of every object in the bucket.")
		g.count("bucket_old_bytes", b.OldBytes, "Size of the older versions of the bucket's objects.")
		g.count("bucket_trash_objects", b.TrashObjects, "Deleted objects in the bucket that can be restored.")
		g.count("bucket_trash_bytes", b.TrashBytes, "Size of the versions of the bucket's deleted objects.")
		g.count("bucket_upload_bytes", b.UploadBytes, "What the bucket's unfinished uploads hold.")
		g.count("bucket_quota_bytes", b.Quota, "The most that the bucket may hold, or 0 for no limit.")
	}
}
