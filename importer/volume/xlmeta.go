package volume

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/cespare/xxhash/v2"
	"github.com/tinylib/msgp/msgp"

	"doss/common"
	"doss/importer/source"
)

// An xl.meta has "XL2 ", two 16-bit version numbers, the records as one MessagePack binary, the low half of that one's
// xxHash, and perhaps the byte 1 and a map from version IDs to this drive's shards of small objects.
const (
	metaFile = "xl.meta"

	maxRecordBytes = 16 * common.MiB
	maxRecords     = 100_000
)

// The kinds of record.
const (
	objectKind = 1
	markerKind = 2
)

// record is one drive's account of one version.
type record struct {
	kind        int64
	id, dataDir uuid
	// time is in nanoseconds.
	time int64

	algorithm, bitrotAlgorithm int64
	data, parity, blockSize    int64
	// index counts the shards from 1.
	index int64
	// sizes are as the parts are stored, and actualSizes as they were before compression.
	numbers, sizes, actualSizes []int64

	// internal has MinIO's own notes, under names in lower case. headers has what the client sent, and the ETag.
	internal, headers map[string]string
	// inline is where the file holds the shard, if it does.
	inline span
}

type span struct{ offset, length int64 }

type uuid [16]byte

func (u uuid) String() string {
	if u == (uuid{}) {
		return source.NullID
	}
	return fmt.Sprintf("%x-%x-%x-%x-%x", u[:4], u[4:6], u[6:8], u[8:10], u[10:])
}

var errUnknownFormat = errors.New("its xl.meta has a format that Doss does not know")

// readAt returns up to n bytes.
func readAt(file *io.SectionReader, offset, n int64) ([]byte, error) {
	data := make([]byte, max(min(n, file.Size()-offset), 0))
	_, err := file.ReadAt(data, offset)
	if errors.Is(err, io.EOF) && len(data) == 0 {
		err = nil
	}
	return data, err
}

// readMeta returns the records of an xl.meta. Its memory does not grow with the shards that the file holds.
func readMeta(file *io.SectionReader) ([]record, error) {
	const fixed, checksumSize = 8, 5
	start, err := readAt(file, 0, fixed+5)
	switch {
	case err != nil:
		return nil, err
	case len(start) < fixed || !bytes.HasPrefix(start, []byte("XL2 ")):
		return nil, errors.New("it does not start as an xl.meta does")
	case binary.LittleEndian.Uint16(start[4:]) != 1 || binary.LittleEndian.Uint16(start[6:]) != 3:
		return nil, errUnknownFormat
	}
	length, rest, err := msgp.ReadBytesHeader(start[fixed:])
	if err != nil || length > maxRecordBytes {
		return nil, fmt.Errorf("its list of versions is damaged, or larger than %d MiB", maxRecordBytes/common.MiB)
	}
	offset := int64(len(start) - len(rest))
	data, err := readAt(file, offset, int64(length)+checksumSize)
	if err != nil {
		return nil, err
	} else if len(data) < int(length) {
		return nil, io.ErrUnexpectedEOF
	}
	sum, rest, err := msgp.ReadUint32Bytes(data[length:])
	if err != nil || sum != uint32(xxhash.Sum64(data[:length])) {
		return nil, errors.New("it does not match its checksum")
	}
	records, err := decodeRecords(data[:length])
	if err == nil {
		locateInline(file, offset+int64(len(data)-len(rest)), records)
	}
	return records, err
}

func decodeRecords(data []byte) (records []record, err error) {
	d := &decoder{rest: data}
	headerVersion, version, count := d.int(), d.int(), d.int()
	if headerVersion > 3 || version > 3 {
		return nil, errUnknownFormat
	} else if count > maxRecords {
		return nil, errOvergrown
	}
	for ; count > 0 && d.err == nil; count-- {
		d.bytes() // a summary of what follows
		each := &decoder{rest: d.bytes()}
		if records = append(records, decodeRecord(each)); d.err == nil {
			d.err = each.err
		}
	}
	return records, d.err
}

func decodeRecord(d *decoder) (r record) {
	r.internal, r.headers = map[string]string{}, map[string]string{}
	d.fields(func(key string) {
		switch key {
		case "Type":
			r.kind = d.int()
		case "V2Obj", "DelObj":
			d.fields(func(key string) { r.decodeField(d, key) })
		default:
			d.skip()
		}
	})
	return r
}

func (r *record) decodeField(d *decoder, key string) {
	switch key {
	case "ID":
		copy(r.id[:], d.bytes())
	case "DDir":
		copy(r.dataDir[:], d.bytes())
	case "MTime":
		r.time = d.int()
	case "EcAlgo":
		r.algorithm = d.int()
	case "CSumAlgo":
		r.bitrotAlgorithm = d.int()
	case "EcM":
		r.data = d.int()
	case "EcN":
		r.parity = d.int()
	case "EcBSize":
		r.blockSize = d.int()
	case "EcIndex":
		r.index = d.int()
	case "PartNums":
		r.numbers = list(d, d.int)
	case "PartSizes":
		r.sizes = list(d, d.int)
	case "PartASizes":
		r.actualSizes = list(d, d.int)
	case "MetaSys":
		d.fields(func(name string) { r.internal[strings.ToLower(name)] = string(d.bytes()) })
	case "MetaUsr":
		d.fields(func(name string) { r.headers[strings.ToLower(name)] = d.string() })
	default:
		d.skip()
	}
}

// locateInline stops at any damage. The shards that it has not found then count as missing.
func locateInline(file *io.SectionReader, offset int64, records []record) {
	const longestHeader = 64
	window, _ := readAt(file, offset, longestHeader)
	if len(window) == 0 || window[0] != 1 {
		return
	}
	byID := map[string]*record{}
	for i := range records {
		byID[records[i].id.String()] = &records[i]
	}
	d := &decoder{rest: window[1:]}
	count := d.count(msgp.ReadMapHeaderBytes, maxRecords)
	for offset += int64(len(window) - len(d.rest)); count > 0 && d.err == nil; count-- {
		window, d.err = readAt(file, offset, longestHeader)
		d.rest = window
		id, length := d.string(), int64(take(d, msgp.ReadBytesHeader))
		offset += int64(len(window) - len(d.rest))
		if r := byID[id]; r != nil && d.err == nil {
			r.inline = span{offset, length}
		}
		offset += length
	}
}
