package dataserver

import (
	"errors"
	"io"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/shard"
	"doss/utils/buffers"
)

// maxDirectRead is about the longest read. It is large enough to keep a device busy without read-ahead.
const maxDirectRead = 512 * common.KiB

// uncachedFile reads what the device holds. With direct reads it neither fills the page cache nor empties it.
// On a filesystem without them, it drops each range from the cache before and after reading it.
type uncachedFile struct {
	vfs.File
	direct bool
	room   *buffers.Buffer
	// window is the bytes that were last read, from the offset start.
	window []byte
	start  int64
}

// openUncached opens a shard file, of which about size bytes will be read.
func (d *Disk) openUncached(name shard.Name, size int64) (*uncachedFile, error) {
	file, err := d.fs.Open(d.path(name))
	if err != nil {
		return nil, err
	}
	room := d.buffers.GetAligned(int(min(size, maxDirectRead)/buffers.Align+2)*buffers.Align, 0)
	return &uncachedFile{File: file, direct: setDirect(file, true), room: room}, nil
}

// Close implements io.Closer.
func (f *uncachedFile) Close() error {
	f.room.Free()
	return f.File.Close()
}

// ReadAt implements io.ReaderAt, for one goroutine.
func (f *uncachedFile) ReadAt(buf []byte, offset int64) (n int, err error) {
	for n < len(buf) {
		at := offset + int64(n)
		if !f.holds(at) {
			if err := f.fill(at / buffers.Align * buffers.Align); err != nil {
				return n, err
			}
		}
		if !f.holds(at) {
			return n, io.EOF
		}
		n += copy(buf[n:], f.window[at-f.start:])
	}
	return n, nil
}

func (f *uncachedFile) holds(offset int64) bool {
	return offset >= f.start && offset < f.start+int64(len(f.window))
}

func (f *uncachedFile) fill(start int64) error {
	buf := f.room.Bytes
	if !f.direct {
		uncacheRange(f.File, start, int64(len(buf)))
		defer uncacheRange(f.File, start, int64(len(buf)))
	}
	n, err := f.File.ReadAt(buf, start)
	f.window, f.start = buf[:n], start
	switch {
	case n > 0 || errors.Is(err, io.EOF):
		return nil // what stopped the read short will fail the next, if those bytes are wanted
	case f.direct && errors.Is(err, syscall.EINVAL):
		// The filesystem wants another alignment, which is no fault of the file's.
		if setDirect(f.File, false) {
			f.direct = false
			return f.fill(start)
		}
	}
	return err
}
