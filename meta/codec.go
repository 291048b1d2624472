package meta

import (
	"encoding/binary"
	"slices"

	"github.com/fxamacker/cbor/v2"

	"doss/common"
)

// Marshal returns the binary form of a record, a CBOR map, which the embedded store and the journal keep.
func Marshal(record Record) ([]byte, error) { return cbor.Marshal(record) }

// Unmarshal reads what Marshal wrote. The record does not refer to data.
func Unmarshal(table Table, data []byte) (Record, error) {
	return table.Decode(func(pointer Record) error { return cbor.Unmarshal(data, pointer) })
}

// AppendChange appends a change to a list of them: its table, key and marshalled record, each after its length as a
// varint. A deletion has an empty record.
func AppendChange(list []byte, ref Ref, record []byte) []byte {
	if need := len(ref.Table) + len(ref.Key) + len(record) + 3*binary.MaxVarintLen32; cap(list)-len(list) < need {
		list = slices.Grow(list, len(list)+need) // append would grow a long list by only a quarter at a time
	}
	list = append(binary.AppendUvarint(list, uint64(len(ref.Table))), ref.Table...)
	list = append(binary.AppendUvarint(list, uint64(len(ref.Key))), ref.Key...)
	return append(binary.AppendUvarint(list, uint64(len(record))), record...)
}

// DecodeChanges appends to changes those in a list that AppendChange made.
func DecodeChanges(changes []Change, list []byte) ([]Change, error) {
	for len(list) > 0 {
		var fields [3][]byte
		for i := range fields {
			length, n := binary.Uvarint(list)
			if n <= 0 || length > uint64(len(list)-n) {
				return nil, common.Corrupt.Errorf("a list of metadata changes is cut short")
			}
			fields[i], list = list[n:][:length], list[n:][length:]
		}
		change := Change{Ref: Ref{Table(fields[0]), string(fields[1])}}
		if len(fields[2]) > 0 {
			var err error
			if change.Record, err = Unmarshal(change.Table, fields[2]); err != nil {
				return nil, err
			}
		}
		changes = append(changes, change)
	}
	return changes, nil
}
