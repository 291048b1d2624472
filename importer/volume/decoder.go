package volume

import (
	"errors"

	"github.com/tinylib/msgp/msgp"

	"doss/common"
)

// maxFields is more than any map of MinIO's has.
const maxFields = 4096

var errOvergrown = errors.New("a list in it is longer than any that MinIO writes")

// decoder reads MessagePack. After a failure it reads only zero values, so its user checks err once.
type decoder struct {
	rest []byte
	err  error
}

func take[T any](d *decoder, read func([]byte) (T, []byte, error)) (value T) {
	if d.err == nil {
		value, d.rest, d.err = read(d.rest)
	}
	return value
}

func (d *decoder) int() int64 { return take(d, msgp.ReadInt64Bytes) }

func (d *decoder) string() string { return take(d, msgp.ReadStringBytes) }

// bytes does not copy.
func (d *decoder) bytes() []byte {
	if d.null() {
		return nil
	}
	return take(d, msgp.ReadBytesZC)
}

func (d *decoder) skip() {
	if d.err == nil {
		d.rest, d.err = msgp.Skip(d.rest)
	}
}

// null takes a nil, if one comes next.
func (d *decoder) null() bool {
	is := msgp.IsNil(d.rest)
	if is {
		d.skip()
	}
	return is
}

func (d *decoder) count(read func([]byte) (uint32, []byte, error), most uint32) uint32 {
	if d.null() {
		return 0
	}
	n := take(d, read)
	if n > most && d.err == nil {
		d.err = errOvergrown
	}
	return n
}

// fields reads a map. each must read or skip the value.
func (d *decoder) fields(each func(key string)) {
	for n := d.count(msgp.ReadMapHeaderBytes, maxFields); n > 0 && d.err == nil; n-- {
		each(d.string())
	}
}

func list[T any](d *decoder, element func() T) (values []T) {
	for n := d.count(msgp.ReadArrayHeaderBytes, common.MaxParts); n > 0 && d.err == nil; n-- {
		values = append(values, element())
	}
	return values
}
