package common

import "time"

// HeartbeatInterval is how often a dataServer reports on each of its disks.
const HeartbeatInterval = time.Second

// Heartbeat is a disk's report on itself.
type Heartbeat struct {
	Disk     ID    `json:"disk"`
	Sent     Time  `json:"sent"`
	Capacity int64 `json:"capacity"`
	Free     int64 `json:"free"`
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
