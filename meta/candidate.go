package meta

import (
	"fmt"

	"doss/common"
)

// Class says why a chunk is a Candidate.
type Class string

// The classes, beside that of each geometry. A chunk that has no writer can be in several.
const (
	// Held chunks have a writer.
	Held Class = "held"
	// Sparse chunks rank by the percentage of them that is live, from 0 for an empty one up to under MaxSparse.
	Sparse Class = "sparse"
	// Small chunks rank by their size, which is under MaxSmall.
	Small Class = "small"
	// Unrepairable chunks are those that are Lost.
	Unrepairable Class = "lost"
	// Dropped chunks have gone, and may have left rows in Backrefs. Whoever deletes the last of those deletes this row.
	Dropped Class = "dropped"
)

// The ranks from which a chunk is no longer in a class.
const (
	MaxSparse = 98
	MaxSmall  = common.ChunkSize / 8
)

// Candidate is derived from each chunk of object data that compaction or re-encoding may have to look at.
type Candidate struct {
	Class Class     `json:"class"`
	Rank  int64     `json:"rank,omitempty"`
	Chunk common.ID `json:"chunk"`
}

// Table implements Record.
func (Candidate) Table() Table { return Candidates }

// Key implements Record.
func (c Candidate) Key() string { return c.Class.rankKey(c.Rank) + c.Chunk.String() }

func (c Class) rankKey(rank int64) string { return fmt.Sprintf("%s/%06x/", c, rank) }

// All is the range of the class's rows.
func (c Class) All() Range { return Prefix(string(c) + "/") }

// Under is the range of its rows that rank under a limit.
func (c Class) Under(limit int64) Range { return Range{From: c.rankKey(0), To: c.rankKey(limit)} }

// Occupancy is the chunk's rank as a Sparse one. It goes in steps of two, so that fewer purges change the row.
func (c Chunk) Occupancy() int64 {
	if c.Live <= 0 {
		return 0
	}
	return max(c.Live*50/max(c.Size, 1)*2, 1)
}

func (c Chunk) candidates() (rows []Record) {
	add := func(is bool, class Class, rank int64) {
		if is && !c.Journal {
			rows = append(rows, Candidate{Class: class, Rank: rank, Chunk: c.ID})
		}
	}
	held := c.Writer != ""
	add(true, ClassOf(c.Geometry()), 0)
	add(held, Held, 0)
	add(!held && c.Occupancy() < MaxSparse, Sparse, c.Occupancy())
	add(!held && c.Size < MaxSmall, Small, c.Size)
	add(!held && c.Lost, Unrepairable, 0)
	return rows
}
