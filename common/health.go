package common

import "time"

// HeartbeatInterval is how often a dataServer reports on each of its disks.
const HeartbeatInterval = time.Second

// MinRoom is the least room in which a new shard of object data is worth starting. A disk with less is full.
const MinRoom = MiB

// DefaultReserve is the space that object data leaves on a filesystem, unless the operator says otherwise.
func DefaultReserve(capacity int64) int64 { return min(capacity/4, 256*MiB) }

// MetadataFloor is the free space under which an embedded metadata store refuses commits.
func MetadataFloor(capacity int64) int64 { return min(capacity/32, 16*MiB) }

// Heartbeat is a disk's report on itself.
type Heartbeat struct {
	Disk     ID    `json:"disk"`
	Sent     Time  `json:"sent"`
	Capacity int64 `json:"capacity"`
	Free     int64 `json:"free"`
	// Reserve is the space that object data leaves on the filesystem, and Ballast the part of it that files hold for an emergency.
	Reserve int64 `json:"reserve,omitempty"`
	Ballast int64 `json:"ballast,omitempty"`
	// Filesystem is the same for disks that share their free space. It is empty if that is not known.
	Filesystem string `json:"filesystem,omitempty"`
	// Full says that the disk is down to its reserve and takes no more data.
	Full bool `json:"full,omitempty"`
	// ReadOnly says that writes to the disk fail, as they do once the kernel has met an error on it.
	ReadOnly bool `json:"readOnly,omitempty"`
	// Device is the same for the disks of one host that fail together, as far as its operating system tells.
	Device string `json:"device,omitempty"`
	// Unrecorded says that the disk has found damage which it could not yet record in the metadata.
	Unrecorded bool `json:"unrecorded,omitempty"`
	// Watermark is the disk's, which its server reports even while the disk is on standby.
	Watermark Watermark `json:"watermark,omitzero"`
	// Fault, if set, says why the disk can be neither read nor written.
	Fault string `json:"fault,omitempty"`
}

// Room is what object data may still take of the filesystem. It is negative once the reserve is in use.
func (h Heartbeat) Room() int64 { return h.Free + h.Ballast - h.Reserve }

// CompactionRoom is Room for compaction, which leaves a quarter of the reserve free.
func (h Heartbeat) CompactionRoom() int64 { return max(h.Room(), h.Free-h.Reserve/4) }
