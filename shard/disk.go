package shard

import (
	"context"
	"io"

	"doss/common"
)

// Disk keeps shard files. It is a directory in this process or a dataServer across the network.
//
// Errors are of kind NotFound (no such file), Corrupt, Full, NewerFormat or Unavailable (the disk itself is at fault
// or out of reach). No method uses a buffer or a reader of the caller's after it has returned.
type Disk interface {
	Appender
	Reader
	Keeper
	// Probe asks for the heartbeat that the disk would send now.
	Probe(ctx context.Context) (common.Heartbeat, error)
}

// Appender writes new shard files.
type Appender interface {
	// Create makes the file with only its header, and holds it open.
	Create(ctx context.Context, header Header) error
	// Append adds cells, which may be none, to a file held open whose length is offset. With sync, the whole file
	// and its name are durable on return. After a failure, or a restart of the disk, the file is no longer open.
	// The exception is a disk that refuses the cells with Full before it has written any: the file stays as it was.
	Append(ctx context.Context, name Name, offset int64, cells []byte, sync bool) error
	// Finish closes the file without syncing it.
	Finish(ctx context.Context, name Name) error
}

// Reader reads shard files. The caller checks what it gets.
type Reader interface {
	// ReadAt fills buf. It returns less, with no error, only where the file ends.
	ReadAt(ctx context.Context, name Name, offset int64, buf []byte) (int, error)
	// ReadDevice is ReadAt for what the device itself holds, past any cache.
	ReadDevice(ctx context.Context, name Name, offset int64, buf []byte) (int, error)
	// Size returns the file's length.
	Size(ctx context.Context, name Name) (int64, error)
}

// Cache is a Disk that can tell when it has bytes in memory.
type Cache interface {
	// ReadCached fills buf if it can do so without waiting for the device.
	ReadCached(name Name, offset int64, buf []byte) bool
	// Holds reports whether most of a range is in memory.
	Holds(name Name, offset int64, length int) bool
}

// shortRead is the longest read that costs less than opening its file or handing it to another thread.
const shortRead = 80 * common.KiB

// ReadCached fills buf if it is short, and the disk is a Cache that has the bytes.
func ReadCached(disk Disk, name Name, offset int64, buf []byte) bool {
	cache, ok := disk.(Cache)
	return ok && len(buf) <= shortRead && cache.ReadCached(name, offset, buf)
}

// Sealer is a Disk that encrypts shards on their way to and from it.
type Sealer interface {
	// ForCiphertext returns the same disk for shards that hold nothing plain. It authenticates them and no more.
	ForCiphertext() Disk
}

// Keeper has what repair, maintenance and recovery need.
type Keeper interface {
	// Verify checks the first length bytes of the file where it lies.
	Verify(ctx context.Context, name Name, length int64) error
	// Install reads a whole file of length bytes, verifies it, and durably puts it in place of any of that name.
	// A failed call leaves the old file as it was.
	Install(ctx context.Context, name Name, length int64, file io.Reader) error
	// Remove durably deletes the file. A file that is already gone is no error.
	Remove(ctx context.Context, name Name) error
	// RaiseWatermark durably stores a watermark, unless the disk's own demands as much.
	RaiseWatermark(ctx context.Context, w common.Watermark) error
	// List returns the name of every shard file.
	List(ctx context.Context) ([]Name, error)
}
