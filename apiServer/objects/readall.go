package objects

import (
	"bytes"
	"context"
	"io"

	"doss/common"
)

// Document is a body that is held in memory.
type Document struct {
	io.Reader
	// Size is -1 if it was not declared.
	Size, Limit int64
	// Cost is how many bytes of memory each of its bytes takes, with what is decoded from it.
	Cost int64
}

// ReadAll reads a document, and counts it against the memory budget until release is called, which it must be even
// after an error. One of unknown size is counted as it arrives. Past the limit it fails with TooLarge.
func (s *Service) ReadAll(ctx context.Context, d Document) (data []byte, release func(), err error) {
	var held []func()
	release = func() {
		for _, free := range held {
			free()
		}
	}
	room, reserved := d.Size, int64(0)
	if room < 0 {
		room = min(16*common.KiB, d.Limit)
	}
	var buffer bytes.Buffer
	for d.Size <= d.Limit && int64(buffer.Len()) <= d.Limit {
		// Never more than there is, or the request would wait for itself.
		if more := min(d.Cost*room, s.budget.largest) - reserved; more > 0 {
			free, err := s.Reserve(ctx, more)
			if err != nil {
				return nil, release, err
			}
			held, reserved = append(held, free), reserved+more
		}
		_, err := buffer.ReadFrom(io.LimitReader(d, room+1-int64(buffer.Len())))
		if err != nil || int64(buffer.Len()) <= room {
			return buffer.Bytes(), release, err
		}
		room = min(2*room+1, d.Limit)
	}
	return nil, release, common.TooLarge.Errorf("the body is larger than this request's limit of %d bytes", d.Limit)
}
