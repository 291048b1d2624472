package volume

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/klauspost/reedsolomon"
	"github.com/minio/highwayhash"
)

// A shard has one cell of each of a part's blocks, behind that cell's HighwayHash under this key.
const (
	hashSize = highwayhash.Size
	hashKey  = "\x4b\xe7\x34\xfa\x8e\x23\x8a\xcd\x26\x3e\x83\xe6\xbb\x96\x85\x52\x04\x0f\x93\x5d\xa3\x9f\x44\x14\x97\xe0\x9d\x13\x22\xde\x36\xa0"
)

// shardFile is where one drive has its shards of a version.
type shardFile struct {
	dir    string
	index  int64
	inline span
}

// shard is one of them, for the part that is being read.
type shard struct {
	file   *os.File
	start  int64
	err    error
	buffer []byte
}

// erasureReader reads a version's parts in turn. It reads parity only in place of a cell that is missing or damaged.
type erasureReader struct {
	record
	files []shardFile

	// mu lets an HTTP transport go on reading while its caller closes.
	mu     sync.Mutex
	closed bool
	part   int
	offset int64
	shards []shard
	coder  reedsolomon.Encoder
	// ready has the cells of the last block that are yet to be returned.
	ready [][]byte
}

func (e *erasureReader) Read(p []byte) (int, error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for len(e.ready) == 0 {
		switch {
		case e.closed:
			return 0, fs.ErrClosed
		case e.part == len(e.sizes):
			return 0, io.EOF
		case e.offset == e.sizes[e.part]:
			e.closeShards()
			e.part, e.offset = e.part+1, 0
		default:
			if err := e.readBlock(); err != nil {
				return 0, err
			}
		}
	}
	n := copy(p, e.ready[0])
	if e.ready[0] = e.ready[0][n:]; len(e.ready[0]) == 0 {
		e.ready = e.ready[1:]
	}
	return n, nil
}

func (e *erasureReader) cellSize(block int64) int64 { return (block + e.data - 1) / e.data }

// position is where a shard has the block that starts at an offset in the part.
func (e *erasureReader) position(offset int64) int64 {
	return offset / e.blockSize * (hashSize + e.cellSize(e.blockSize))
}

func (e *erasureReader) readBlock() (err error) {
	if e.shards == nil {
		e.shards = make([]shard, e.data+e.parity)
	}
	length := min(e.blockSize, e.sizes[e.part]-e.offset)
	cells, good := make([][]byte, len(e.shards)), int64(0)
	var fault error
	for i := 0; i < len(cells) && good < e.data; i++ {
		if cells[i], err = e.readCell(i, e.cellSize(length)); err == nil {
			good++
		} else {
			fault = err
		}
	}
	if good < e.data {
		return fmt.Errorf("part %d has %d good shards at byte %d, and needs %d: %w", e.part+1, good, e.offset, e.data, fault)
	} else if fault != nil {
		if err := e.rebuild(cells); err != nil {
			return err
		}
	}
	e.offset += length
	for _, cell := range cells[:e.data] {
		if n := min(int64(len(cell)), length); n > 0 {
			e.ready, length = append(e.ready, cell[:n]), length-n
		}
	}
	return nil
}

func (e *erasureReader) rebuild(cells [][]byte) (err error) {
	if e.coder == nil {
		if e.coder, err = reedsolomon.New(int(e.data), int(e.parity)); err != nil {
			return err
		}
	}
	for i := range cells {
		if cells[i] == nil {
			cells[i] = e.shards[i].buffer[:0] // which the coder fills
		}
	}
	return e.coder.ReconstructData(cells)
}

func (e *erasureReader) readCell(i int, size int64) ([]byte, error) {
	s := &e.shards[i]
	if s.file == nil && s.err == nil {
		s.file, s.start, s.err = e.openShard(i)
	}
	s.buffer = slices.Grow(s.buffer[:0], int(hashSize+size))[:hashSize+size]
	if s.err != nil {
		return nil, s.err
	} else if _, err := s.file.ReadAt(s.buffer, s.start+e.position(e.offset)); err != nil {
		return nil, fmt.Errorf("reading %s: %s", s.file.Name(), err.Error()) // its EOF is not ours
	}
	if cell := s.buffer[hashSize:]; highwayhash.Sum(cell, []byte(hashKey)) == [hashSize]byte(s.buffer) {
		return cell, nil
	}
	return nil, fmt.Errorf("%s does not match its checksum", s.file.Name())
}

func (e *erasureReader) openShard(i int) (file *os.File, start int64, err error) {
	at := slices.IndexFunc(e.files, func(f shardFile) bool { return f.index == int64(i+1) })
	if at < 0 {
		return nil, 0, errors.New("a drive is missing")
	}
	f, last := e.files[at], (e.sizes[e.part]-1)/e.blockSize*e.blockSize
	path := filepath.Join(f.dir, e.dataDir.String(), fmt.Sprintf("part.%d", e.numbers[e.part]))
	if len(e.sizes) == 1 && f.inline.length == e.position(last)+hashSize+e.cellSize(e.sizes[0]-last) {
		path, start = filepath.Join(f.dir, metaFile), f.inline.offset
	}
	file, _, err = openFile(path)
	return file, start, err
}

func (e *erasureReader) closeShards() {
	for i, s := range e.shards {
		if e.shards[i] = (shard{buffer: s.buffer}); s.file != nil {
			_ = s.file.Close() // it was only read
		}
	}
}

func (e *erasureReader) Close() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.closed, e.ready = true, nil
	e.closeShards()
	return nil
}
