package dataserver

import (
	"errors"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/utils/buffers"
)

// Long reads and writes that the page cache would not help go around it, which saves a copy and the pages to hold it.
// That takes a buffer from buffers.Pool.GetFor. With any other, and on a filesystem without direct I/O, they use the cache.
const (
	minDirectRead = buffers.MinAligned
	// minDirectWrite is more, because a write to the cache does not wait for the device at all.
	minDirectWrite = 512 * common.KiB
)

// wholeBlocks cuts bytes that lie at an offset of a file into the aligned blocks, and what comes before and after them.
func wholeBlocks(b []byte, offset int64) (head, blocks, tail []byte) {
	from := min(int(-offset&(buffers.Align-1)), len(b))
	to := from + (len(b)-from)/buffers.Align*buffers.Align
	return b[:from], b[from:to], b[to:]
}

// writeDirect is WriteAt, with the whole blocks sent straight to the device. It makes nothing durable.
func writeDirect(f vfs.File, b []byte, offset int64) error {
	head, blocks, _ := wholeBlocks(b, offset)
	done, err := f.WriteAt(head, offset)
	if err != nil {
		return err
	}
	startWriteback(f, offset+int64(done)) // so that the filesystem places the blocks in their order
	if setDirect(f, true) {
		n, err := f.WriteAt(blocks, offset+int64(done))
		// With EINVAL the filesystem wants another alignment, which is no fault of the file's.
		if setDirect(f, false); err != nil && !errors.Is(err, syscall.EINVAL) {
			return err
		}
		done += n
	}
	_, err = f.WriteAt(b[done:], offset+int64(done))
	return err
}

// readDirect reports whether it filled buf straight from the device. If not, an ordinary read finds out why.
func (d *Disk) readDirect(f vfs.File, buf []byte, offset int64) bool {
	if !setDirect(f, true) {
		return false
	}
	// The blocks at both ends are wanted only in part, so they land beside buf.
	ends := d.buffers.GetAligned(2*buffers.Align, 0)
	defer ends.Free()
	head, blocks, tail := wholeBlocks(buf, offset)
	first, last := ends.Bytes[:buffers.Align], ends.Bytes[buffers.Align:]
	if len(head) == 0 {
		first = nil
	}
	skip := len(first) - len(head)
	if readVector(f, [][]byte{first, blocks, last}, offset-int64(skip)) < skip+len(buf) {
		setDirect(f, false)
		return false
	}
	copy(head, first[skip:])
	copy(tail, last)
	return true
}
