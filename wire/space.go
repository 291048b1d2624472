package wire

// Space says what the bytes of Doss's files on the disks are:
// live + old + trash + uploads + dead - saved + parity + journal + discard + stray = total.
type Space struct {
	// LiveBytes is the newest version of each object, and OldBytes the versions under those.
	LiveBytes int64 `json:"liveBytes"`
	OldBytes  int64 `json:"oldBytes"`
	// TrashBytes is the versions of deleted objects.
	TrashBytes int64 `json:"trashBytes"`
	// UploadBytes is what unfinished uploads hold.
	UploadBytes int64 `json:"uploadBytes"`
	// DeadBytes is data that nobody can read or restore, and that waits to be reclaimed.
	DeadBytes int64 `json:"deadBytes"`
	// SavedBytes is what deduplication spares.
	SavedBytes int64 `json:"savedBytes"`
	// ParityBytes is parity and framing: the rest of Usage.ShardBytes.
	ParityBytes  int64 `json:"parityBytes"`
	JournalBytes int64 `json:"journalBytes"`
	// DiscardBytes is files that are ordered removed.
	DiscardBytes int64 `json:"discardBytes"`
	// StrayFiles are shard files that nothing names.
	StrayFiles int64 `json:"strayFiles"`
	StrayBytes int64 `json:"strayBytes"`
	TotalBytes int64 `json:"totalBytes"`
	// RoomBytes is how much more object data the disks take, and CapacityBytes how much they would take if empty.
	RoomBytes     int64 `json:"roomBytes"`
	CapacityBytes int64 `json:"capacityBytes"`
	// UnusableBytes is free space that objects cannot take because the disks differ in size or in how full they are, and
	// UnusableReason says why in words.
	UnusableBytes  int64  `json:"unusableBytes"`
	UnusableReason string `json:"unusableReason,omitempty"`
	// Short says that room is short. Garbage is then purged at once, unless GarbageKept says that the settings have it wait for the grace period.
	Short       bool `json:"short"`
	GarbageKept bool `json:"garbageKept"`
	// Partial says that an upgraded store is still being counted. Until then the split, and each BucketUsage, are incomplete.
	Partial bool `json:"partial"`
}

// BucketUsage is what one bucket holds, before deduplication and parity.
type BucketUsage struct {
	Name     string `json:"name"`
	Objects  int64  `json:"objects"`
	Versions int64  `json:"versions"`
	// Bytes is what the quota counts: live, old, trash and uploads.
	Bytes        int64 `json:"bytes"`
	LiveBytes    int64 `json:"liveBytes"`
	OldBytes     int64 `json:"oldBytes"`
	TrashObjects int64 `json:"trashObjects"`
	TrashBytes   int64 `json:"trashBytes"`
	UploadBytes  int64 `json:"uploadBytes"`
	// Quota is 0 for none.
	Quota int64 `json:"quota"`
	// Partial is Space.Partial.
	Partial bool `json:"partial,omitempty"`
}
