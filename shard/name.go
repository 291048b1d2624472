package shard

import (
	"strconv"
	"strings"

	"doss/common"
)

// Name identifies a shard file on a disk.
type Name struct {
	Chunk common.ID
	Index int
	// Generation is new each time that the shard moves. A name that was given up is thus never used again, and a
	// late order to remove it does no harm.
	Generation int
	// Journal marks a chunk that holds a copy of the metadata, which recovery must find by name alone.
	Journal bool
}

// String returns the file name: CHUNK-INDEX-GENERATION.shard, or .journal.
func (n Name) String() string {
	suffix := ".shard"
	if n.Journal {
		suffix = ".journal"
	}
	return n.Chunk.String() + "-" + strconv.Itoa(n.Index) + "-" + strconv.Itoa(n.Generation) + suffix
}

// ParseName accepts exactly what String writes, so its result is safe to use as a path.
func ParseName(file string) (Name, error) {
	stem, suffix, _ := strings.Cut(file, ".")
	if fields := strings.Split(stem, "-"); len(fields) == 3 {
		// A field that fails to parse fails the comparison below.
		chunk, _ := common.ParseID(fields[0])
		index, _ := strconv.Atoi(fields[1])
		generation, _ := strconv.Atoi(fields[2])
		name := Name{Chunk: chunk, Index: index, Generation: generation, Journal: suffix == "journal"}
		if name.String() == file && index < common.MaxShards {
			return name, nil
		}
	}
	return Name{}, common.Invalid.Errorf("%q is not the name of a shard file", file)
}
