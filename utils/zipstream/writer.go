// Package zipstream writes a ZIP of any size in constant memory. archive/zip keeps a record of every file until the end.
package zipstream

import (
	"bufio"
	"bytes"
	"compress/flate"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"strings"
	"time"
)

// The records and values of PKWARE's APPNOTE.TXT.
const (
	localSignature      = 0x04034b50
	descriptorSignature = 0x08074b50
	centralSignature    = 0x02014b50
	end64Signature      = 0x06064b50
	locatorSignature    = 0x07064b50
	endSignature        = 0x06054b50

	version20, version45 = 20, 45
	madeOnUnix           = 3<<8 | version45
	flagDescriptor       = 1 << 3
	flagUTF8             = 1 << 11
	methodDeflate        = 8
	zip64Field           = 0x0001
	timeField            = 0x5455
	fileMode             = 0o100644 << 16
	folderMode           = 0o040755<<16 | 0x10
)

// record is a ZIP structure under construction.
type record []byte

func (r record) u16(n int) record   { return binary.LittleEndian.AppendUint16(r, uint16(n)) }
func (r record) u32(n int64) record { return binary.LittleEndian.AppendUint32(r, uint32(n)) }
func (r record) u64(n int64) record { return binary.LittleEndian.AppendUint64(r, uint64(n)) }

// File describes an entry. A Path that ends in a slash is a folder, and has no content.
type File struct {
	Path     string
	Size     int64
	Modified time.Time
}

// Writer writes one ZIP. After an error, only Abort and Release may be called.
type Writer struct {
	buffer *bufio.Writer
	out    counter
	// deflate only frames the content. That costs little, and lets a reader which cannot seek find the end of each file.
	deflate   *flate.Writer
	inFile    bool
	directory spool
	files     int64
}

type counter struct {
	io.Writer
	n int64
}

func (c *counter) Write(p []byte) (int, error) {
	n, err := c.Writer.Write(p)
	c.n += int64(n)
	return n, err
}

// NewWriter starts a ZIP. The caller must call Release.
func NewWriter(w io.Writer) *Writer {
	z := &Writer{buffer: bufio.NewWriterSize(w, 64<<10)}
	z.out.Writer = z.buffer
	z.deflate, _ = flate.NewWriter(&z.out, flate.NoCompression) // fails only for a level that does not exist
	return z
}

// entry is a file and what became of it.
type entry struct {
	File
	offset, packed int64
	crc            uint32
}

func (e entry) folder() bool { return strings.HasSuffix(e.Path, "/") }

// large says that a size may need 64 bits. It has to be known before the framing is, so it allows for that.
func (e entry) large() bool { return e.Size+e.Size>>12 >= math.MaxUint32 }

// header appends the fields that the local and the central record share, and returns what follows the path.
func (e entry) header(r record, zip64 record) (header, extra record) {
	version, flags, method, packed, size := version20, flagUTF8|flagDescriptor, methodDeflate, e.packed, e.Size
	if e.folder() {
		flags, method = flagUTF8, 0
	}
	if packed == 0 {
		size = 0 // the descriptor will have it
	}
	t := e.Modified.UTC()
	if t.Year() < 1980 {
		t = time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	if zip64 != nil {
		version, packed, size = version45, math.MaxUint32, math.MaxUint32
		extra = append(extra.u16(zip64Field).u16(len(zip64)), zip64...)
	}
	extra = append(extra.u16(timeField).u16(5), 1).u32(t.Unix())
	r = r.u16(version).u16(flags).u16(method)
	r = r.u16(t.Hour()<<11 | t.Minute()<<5 | t.Second()/2).u16((t.Year()-1980)<<9 | int(t.Month())<<5 | t.Day())
	return r.u32(int64(e.crc)).u32(packed).u32(size).u16(len(e.Path)).u16(len(extra)), extra
}

func (e entry) local() record {
	var zip64 record
	if e.large() {
		zip64 = zip64.u64(0).u64(0)
	}
	r, extra := e.header(record{}.u32(localSignature), zip64)
	return append(append(r, e.Path...), extra...)
}

func (e entry) descriptor() record {
	r := record{}.u32(descriptorSignature).u32(int64(e.crc))
	if e.large() {
		return r.u64(e.packed).u64(e.Size)
	}
	return r.u32(e.packed).u32(e.Size)
}

func (e entry) central() record {
	var zip64 record
	offset, mode := e.offset, int64(fileMode)
	if e.large() || offset >= math.MaxUint32 {
		zip64, offset = zip64.u64(e.Size).u64(e.packed).u64(offset), math.MaxUint32
	}
	if e.folder() {
		mode = folderMode
	}
	r, extra := e.header(record{}.u32(centralSignature).u16(madeOnUnix), zip64)
	r = r.u16(0).u16(0).u16(0).u32(mode).u32(offset) // no comment, the first disk, and no internal attributes
	return append(append(r, e.Path...), extra...)
}

// Add writes an entry, whose content must come to its Size.
func (z *Writer) Add(f File, content func(io.Writer) error) error {
	if len(f.Path) > math.MaxUint16 {
		return fmt.Errorf("the path %.80q is too long for a ZIP", f.Path)
	}
	e := entry{File: f, offset: z.out.n}
	if _, err := z.out.Write(e.local()); err != nil {
		return err
	}
	if !e.folder() {
		if err := z.addContent(&e, content); err != nil {
			return err
		}
	}
	z.files++
	return z.directory.add(e.central())
}

func (z *Writer) addContent(e *entry, content func(io.Writer) error) error {
	z.deflate.Reset(&z.out)
	start, crc := z.out.n, crc32.NewIEEE()
	body := counter{Writer: io.MultiWriter(crc, z.deflate)}
	z.inFile = true
	if err := content(&body); err != nil {
		return err
	}
	if body.n != e.Size {
		return fmt.Errorf("%q has %d bytes, and not %d", e.Path, body.n, e.Size)
	}
	if err := z.deflate.Close(); err != nil {
		return err
	}
	z.inFile, e.packed, e.crc = false, z.out.n-start, crc.Sum32()
	_, err := z.out.Write(e.descriptor())
	return err
}

// Finish writes the directory, which makes the ZIP whole.
func (z *Writer) Finish() error {
	start := z.out.n
	if err := z.directory.copyTo(&z.out); err != nil {
		return err
	}
	var r record
	files, size := z.files, z.out.n-start
	if files >= math.MaxUint16 || z.out.n >= math.MaxUint32 {
		r = r.u32(end64Signature).u64(44).u16(madeOnUnix).u16(version45).u32(0).u32(0).u64(files).u64(files).u64(size).u64(start)
		r = r.u32(locatorSignature).u32(0).u64(z.out.n).u32(1)
		files, size, start = math.MaxUint16, math.MaxUint32, math.MaxUint32
	}
	if _, err := z.out.Write(r.u32(endSignature).u16(0).u16(0).u16(int(files)).u16(int(files)).u32(size).u32(start).u16(0)); err != nil {
		return err
	}
	return z.buffer.Flush()
}

// Abort ends the output with bytes that no reader takes for content or for a directory. Readers look for the directory
// near the end, and if the last file was itself a ZIP they would find that one's.
func (z *Writer) Abort() {
	// If these fail, the reader has gone.
	if z.inFile {
		_ = z.deflate.Flush()
	}
	_, _ = z.out.Write(bytes.Repeat([]byte{0xff}, 128<<10))
	_ = z.buffer.Flush()
}

// Release frees the temporary file that a large directory takes.
func (z *Writer) Release() { z.directory.release() }
