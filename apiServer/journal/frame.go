// Package journal keeps a copy of the metadata on the disks, from which it can be rebuilt with nothing else.
//
// The copy is a log of commits and a snapshot, both made of entries in chunks whose files end in .journal.
// A snapshot is read while commits go on, so it is whole only with the log from the entry that it starts after up to
// the one that it names at its end. Changes are whole records, so replaying those that it already has does no harm.
package journal

import (
	"bytes"
	"encoding/binary"
	"slices"

	"github.com/klauspost/compress/zstd"

	"doss/common"
	"doss/meta"
)

// Format is the version of the frames and of exports. Format 1 has the same layout, and is still read. Its readers
// would drop the fields that records have gained since.
const Format = 2

type kind uint8

const (
	// logEntry holds whole commits. Prev is the entry before it, and zero for the first of a log. Log starts
	// with its sequence number.
	logEntry kind = iota + 1
	// snapshotStart holds nothing. Log is the last log entry before the snapshot began.
	snapshotStart
	// snapshotPage holds records. Prev is the snapshot's entry before it.
	snapshotPage
	// snapshotEnd holds nothing. Log is a log entry that covers every commit until the snapshot's last read.
	snapshotEnd
)

// frame is the start of each stripe in a journal chunk, in little-endian. Length bytes of the entry's payload follow.
// A payload is a zstd-compressed list of changes, split over Pieces frames.
type frame struct {
	Format        uint8
	Kind          kind
	ID, Prev, Log common.ID
	// Time is when the entry's content was current.
	Time                  common.Time
	Piece, Pieces, Length uint32
}

const frameSize = 2 + 3*16 + 8 + 3*4

// newLogEntry returns the frame of a log entry.
func newLogEntry(prev common.ID, n common.Sequence, now common.Time) frame {
	f := frame{Kind: logEntry, ID: common.NewID(), Prev: prev, Time: now}
	binary.LittleEndian.PutUint64(f.Log[:], uint64(n))
	return f
}

// sequence is 0 for all but a log entry.
func (f frame) sequence() common.Sequence {
	if f.Kind != logEntry {
		return 0
	}
	return common.Sequence(binary.LittleEndian.Uint64(f.Log[:]))
}

// split returns the stripes of an entry.
func (f frame) split(payload []byte, stripeSize int) (stripes [][]byte) {
	room := stripeSize - frameSize
	f.Format, f.Pieces = Format, uint32(max((len(payload)+room-1)/room, 1))
	for f.Piece = range f.Pieces {
		f.Length = uint32(min(len(payload), room))
		stripe, _ := binary.Append(make([]byte, 0, frameSize+f.Length), binary.LittleEndian, f) // a fixed-size struct cannot fail
		stripes, payload = append(stripes, append(stripe, payload[:f.Length]...)), payload[f.Length:]
	}
	return stripes
}

func parseFrame(stripe []byte) (f frame, err error) {
	if len(stripe) > 0 && stripe[0] > Format {
		return f, common.NewerFormat.Errorf("the journal has format %d and this release reads up to %d: upgrade doss", stripe[0], Format)
	}
	if _, err := binary.Decode(stripe, binary.LittleEndian, &f); err != nil || int64(f.Length) > int64(len(stripe)-frameSize) || f.Piece >= f.Pieces {
		return f, common.Corrupt.Errorf("a stripe of the journal is not a frame")
	}
	return f, nil
}

// kept reports whether a change belongs in the journal. Its own chunks and the jobs are left out, or writing an entry
// would always call for another. Neither is needed: recovery finds the former by name, and jobs start again.
func kept(c meta.Change) bool {
	chunk, _ := c.Record.(meta.Chunk)
	return c.Table != meta.Jobs && !chunk.Journal
}

func keptOf(records []meta.Record) []meta.Change {
	return slices.DeleteFunc(puts(records), func(c meta.Change) bool { return !kept(c) })
}

func puts(records []meta.Record) []meta.Change {
	changes := make([]meta.Change, len(records))
	for i, record := range records {
		changes[i] = meta.Change{Ref: meta.RefOf(record), Record: record}
	}
	return changes
}

// codec turns changes into a payload and back. It is safe for concurrent use.
type codec struct{ encoder *zstd.Encoder }

func newCodec() codec {
	encoder, _ := zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedFastest), zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(common.MiB)) // the options are valid
	return codec{encoder}
}

func (c codec) encode(changes []meta.Change) ([]byte, error) {
	var list []byte
	for _, change := range changes {
		var record []byte
		if change.Record != nil {
			var err error
			if record, err = meta.Marshal(change.Record); err != nil {
				return nil, err
			}
		}
		list = meta.AppendChange(list, change.Ref, record)
	}
	return c.encoder.EncodeAll(list, nil), nil
}

func decode(payload []byte) ([]meta.Change, error) {
	decoder, err := zstd.NewReader(bytes.NewReader(payload), zstd.WithDecoderConcurrency(1))
	if err != nil {
		return nil, err
	}
	defer decoder.Close()
	var list bytes.Buffer
	if _, err := decoder.WriteTo(&list); err != nil {
		return nil, common.Corrupt.Errorf("a list of metadata changes is damaged: %w", err)
	}
	return meta.DecodeChanges(nil, list.Bytes())
}
