package wire

import "time"

// The states of a store, from best to worst.
const (
	// Healthy has every shard in place and every disk online.
	Healthy = "healthy"
	// Degraded can read everything, and lacks a disk, some shards, a current journal or metadata that takes writes.
	Degraded = "degraded"
	// Critical cannot read some data, or would lose some with one more device although it is meant to have several.
	Critical = "critical"
)

// Status answers "is my data safe?".
type Status struct {
	Cluster string    `json:"cluster"`
	Time    time.Time `json:"time"`
	Health  string    `json:"health"`
	// Survives is how many more devices can fail, whichever they are, with all data still readable. It is negative if some is not now.
	Survives int `json:"survives"`
	// SurvivesDisks is the same for single disks. It is higher where disks share a device.
	SurvivesDisks int `json:"survivesDisks"`
	// Estimated says that both assume the worst of chunks that were not looked at. The truth is no lower.
	Estimated bool `json:"estimated,omitempty"`
	// OneDevice says that all disks share one device. The store survives no loss of it, and Health follows SurvivesDisks.
	OneDevice bool `json:"oneDevice,omitempty"`
	// Unwritable says why a write would fail now, and is empty if it would not.
	Unwritable string `json:"unwritable,omitempty"`
	// MetadataUnwritable says that the reason is the metadata store, so that deletes and repairs fail too.
	MetadataUnwritable bool `json:"metadataUnwritable,omitempty"`
	// DataShards and ParityShards are the geometry that chunks should have, and Geometries those of the stored ones, weakest first.
	DataShards   int        `json:"dataShards"`
	ParityShards int        `json:"parityShards"`
	Geometries   []Geometry `json:"geometries,omitempty"`
	// FixedGeometry says that the operator has set it. Otherwise it follows the disks.
	FixedGeometry bool `json:"fixedGeometry,omitempty"`
	// Narrowed is the geometry of new chunks while too few disks have room or are online for the usual one.
	Narrowed *Geometry `json:"narrowed,omitempty"`

	Disks       []Disk            `json:"disks"`
	Capacity    Capacity          `json:"capacity"`
	Usage       Usage             `json:"usage"`
	Chunks      ChunkHealth       `json:"chunks"`
	Repair      RepairStatus      `json:"repair"`
	Rebalance   RebalanceStatus   `json:"rebalance"`
	Reencoding  ReencodingStatus  `json:"reencoding"`
	Scrub       ScrubStatus       `json:"scrub"`
	Maintenance MaintenanceStatus `json:"maintenance"`
	Journal     JournalStatus     `json:"journal"`

	Space Space `json:"space"`
	// Buckets is in the order of their names. MoreBuckets says that there are too many, and those with a quota were taken first.
	Buckets     []BucketUsage `json:"buckets"`
	MoreBuckets bool          `json:"moreBuckets,omitempty"`
	Public      PublicAccess  `json:"public"`

	Encryption EncryptionStatus `json:"encryption"`
}

// PublicAccess says what callers without a key may do. It leaves out the ACLs of single objects.
type PublicAccess struct {
	// Blocked says that the operator has forbidden all of it, and Anonymous that they may read and write every bucket.
	Blocked   bool `json:"blocked,omitempty"`
	Anonymous bool `json:"anonymous,omitempty"`
	// Readable and Writable name the buckets whose policy or ACL lets them.
	Readable []string `json:"readable,omitempty"`
	Writable []string `json:"writable,omitempty"`
}

// Geometry is how many data and parity shards a chunk has.
type Geometry struct {
	DataShards   int `json:"dataShards"`
	ParityShards int `json:"parityShards"`
}

// The states of a disk.
const (
	DiskOnline   = "online"
	DiskFull     = "full"
	DiskReadOnly = "read-only"
	DiskOffline  = "offline"
	DiskDraining = "draining"
	// DiskDrained holds no shard and can be removed.
	DiskDrained = "drained"
	DiskRemoved = "removed"
)

// Disk is one disk.
type Disk struct {
	ID      string  `json:"id"`
	Zone    string  `json:"zone"`
	Host    string  `json:"host"`
	Address string  `json:"address"`
	Path    string  `json:"path"`
	Weight  float64 `json:"weight"`
	State   string  `json:"state"`
	// Device is what its host stores it on: the names of one or more drives, joined by "+". It is empty if unknown.
	Device string `json:"device,omitempty"`
	// Fault says why the disk is out of reach, as a draining one may be too.
	Fault     string    `json:"fault,omitempty"`
	AwaySince time.Time `json:"awaySince,omitzero"`
	// UnrecordedDamage says that damaged shards were found on it, and could not yet be queued for repair.
	UnrecordedDamage bool `json:"unrecordedDamage,omitempty"`
	// Capacity and Free are those of its filesystem.
	Capacity int64 `json:"capacity"`
	Free     int64 `json:"free"`
}

// Capacity adds up the filesystems of the online disks, each counted once.
type Capacity struct {
	Total int64 `json:"total"`
	Free  int64 `json:"free"`
}

// Usage is what the store holds.
type Usage struct {
	Objects  int64 `json:"objects"`
	Versions int64 `json:"versions"`
	// VersionBytes adds up all versions, and ContentBytes the distinct content. SavedBytes is what deduplication spares.
	VersionBytes int64 `json:"versionBytes"`
	ContentBytes int64 `json:"contentBytes"`
	SavedBytes   int64 `json:"savedBytes"`
	// GarbageBytes is content that no version names, and that waits to be purged.
	GarbageBytes int64 `json:"garbageBytes"`
	// ShardBytes is the room that all of it takes on the disks.
	ShardBytes int64 `json:"shardBytes"`
}

// ChunkHealth counts the chunks of object data.
type ChunkHealth struct {
	Total    int64 `json:"total"`
	Healthy  int64 `json:"healthy"`
	Degraded int64 `json:"degraded"`
	// Unreadable chunks have too few good shards on online disks.
	Unreadable int64 `json:"unreadable"`
	// Partial says that there was too much trouble to look at all of it, or damage that is not recorded. Degraded and
	// Unreadable are then lower bounds, and Survives assumes the worst.
	Partial bool `json:"partial,omitempty"`
}

// RepairStatus is the repair queue.
type RepairStatus struct {
	// Backlog counts the chunks that wait, the journal's included.
	Backlog int64 `json:"backlog"`
	// LostVersions cannot be repaired. LostObjects names the first thousand, as BUCKET/NAME.
	LostVersions int64    `json:"lostVersions"`
	LostObjects  []string `json:"lostObjects"`
}

// RebalanceStatus is the current or last rebalancing.
type RebalanceStatus struct {
	Running     bool  `json:"running"`
	Paused      bool  `json:"paused"`
	MovedChunks int64 `json:"movedChunks"`
	MovedBytes  int64 `json:"movedBytes"`
}

// ReencodingStatus is the current or last re-encoding.
type ReencodingStatus struct {
	Running bool `json:"running"`
	// Paused goes with RebalanceStatus.Paused.
	Paused bool `json:"paused"`
	// Waiting says why the chunks that are left cannot be re-encoded now.
	Waiting    string `json:"waiting,omitempty"`
	DoneChunks int64  `json:"doneChunks"`
	DoneBytes  int64  `json:"doneBytes"`
	// LeftChunks includes the journal's. LeftBytes includes dead data, which is not moved.
	LeftChunks int64 `json:"leftChunks"`
	LeftBytes  int64 `json:"leftBytes"`
}

// ScrubStatus adds up the online disks' current or last scrubs.
type ScrubStatus struct {
	Running bool  `json:"running"`
	Shards  int64 `json:"shards"`
	Bytes   int64 `json:"bytes"`
	Damaged int64 `json:"damaged"`
	// Oldest is when the scrub began that was longest ago.
	Oldest time.Time `json:"oldest,omitzero"`
}

// MaintenanceStatus is the last run of maintenance that succeeded, and when the next is due.
type MaintenanceStatus struct {
	Last       time.Time `json:"last,omitzero"`
	FreedBytes int64     `json:"freedBytes"`
	Next       time.Time `json:"next,omitzero"`
	// ClockDoubtedUntil is set while purging leaves out a jump of the clock, or a time in which no server ran.
	ClockDoubtedUntil time.Time `json:"clockDoubtedUntil,omitzero"`
}

// JournalStatus is the copy of the metadata on the disks.
type JournalStatus struct {
	// LagSeconds is how far back recovery would put the store.
	LagSeconds float64 `json:"lagSeconds"`
	// Snapshot is absent until there is one to recover from.
	Snapshot time.Time `json:"snapshot,omitzero"`
	Bytes    int64     `json:"bytes"`
	// Stalled says that it has made no progress, or has had no snapshot, for half a minute.
	Stalled bool `json:"stalled,omitempty"`
}

// Maintenance is what a run of maintenance did, or the emptying of a trash. A dry run predicts the real one.
type Maintenance struct {
	DryRun   bool  `json:"dryRun"`
	Versions int64 `json:"versions"`
	Uploads  int64 `json:"uploads"`
	// PurgedBytes is content that was purged, and WaitingBytes garbage whose wait has not ended.
	PurgedBytes  int64 `json:"purgedBytes"`
	WaitingBytes int64 `json:"waitingBytes"`
	// CompactedBytes is live content that was moved, Chunks the chunks given up, and FreedBytes the room gained on the disks.
	CompactedBytes int64   `json:"compactedBytes"`
	Chunks         int64   `json:"chunks"`
	FreedBytes     int64   `json:"freedBytes"`
	Seconds        float64 `json:"seconds"`
	// StrayFiles are the shard files that nothing named and that were removed, if the request asked for that.
	StrayFiles int64 `json:"strayFiles"`
	StrayBytes int64 `json:"strayBytes"`
	// Error says what failed in a run so long that its reply had already begun.
	Error string `json:"error,omitempty"`
}
