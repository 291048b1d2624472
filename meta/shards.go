package meta

import (
	"context"
	"fmt"
	"slices"

	"doss/common"
	"doss/shard"
)

// Placement is derived from Chunks, so that a disk's shards can be listed.
type Placement struct {
	Disk  common.ID `json:"disk"`
	Chunk common.ID `json:"chunk"`
	Index int       `json:"index"`
}

// Table implements Record.
func (Placement) Table() Table { return Placements }

// Key implements Record.
func (p Placement) Key() string { return p.Disk.String() + "/" + p.Chunk.String() }

// OnDisk is the range of one disk's rows in Placements and Discards.
func OnDisk(disk common.ID) Range { return Prefix(disk.String() + "/") }

// HasShards reports whether any chunk has a shard on a disk.
func HasShards(ctx context.Context, r Reader, disk common.ID) (bool, error) {
	rows, err := Scan[Placement](ctx, r, OnDisk(disk), 1)
	return len(rows) > 0, err
}

// ChunksOn reads a page of the chunks that have a shard on a disk, after the Placement whose key is given.
// next is the key to go on after, or "" at the end.
func ChunksOn(ctx context.Context, r Reader, disk common.ID, after string) (chunks []Chunk, next string, err error) {
	const page = 128
	rows, err := Scan[Placement](ctx, r, OnDisk(disk).After(after), page)
	if err != nil || len(rows) == 0 {
		return nil, "", err
	}
	if len(rows) == page {
		next = rows[page-1].Key()
	}
	chunks, err = ChunksOf(ctx, r, rows, func(row Placement) common.ID { return row.Chunk })
	return slices.DeleteFunc(chunks, func(c Chunk) bool { return c.IndexOn(disk) < 0 }), next, err
}

// Repair is derived from each chunk that has a bad shard. Its table is the repair queue.
type Repair struct {
	Chunk   common.ID `json:"chunk"`
	Good    int       `json:"good"`
	Data    int       `json:"data"`
	Bad     ShardSet  `json:"bad"`
	Reports int64     `json:"reports"`
	Sealed  bool      `json:"sealed"`
	Lost    bool      `json:"lost"`
}

// Table implements Record.
func (Repair) Table() Table { return Repairs }

// Key implements Record. The chunks with the fewest shards to spare come first.
func (r Repair) Key() string {
	return fmt.Sprintf("%02d/%s", common.MaxShards+r.Good-r.Data, r.Chunk)
}

// Discard is an order to remove a shard file, and the only ground on which one is ever removed.
// It outlives the chunk's record until the disk has obeyed.
type Discard struct {
	Disk  common.ID `json:"disk"`
	Chunk common.ID `json:"chunk"`
	File  string    `json:"file"`
	// Length is about the file's, or 0 if that is not known.
	Length int64 `json:"length,omitempty"`
	// Tentative marks the target of a move, which withdraws the order when it commits. A crash thus leaks no file.
	Tentative bool `json:"tentative,omitempty"`
	// Marked, if set, makes the order wait for the grace period from then. Recovery marks the files that nothing names.
	Marked common.Time `json:"marked,omitempty"`
}

// Table implements Record.
func (Discard) Table() Table { return Discards }

// Key implements Record.
func (d Discard) Key() string { return d.Disk.String() + "/" + d.File }

func (d Discard) derived() derived { return derived{counts: Counts{DiscardBytes: d.Length}} }

// ReportDamage queues shards for repair, and returns how many. It passes over files that have been given up meanwhile.
func ReportDamage(ctx context.Context, store Committer, disk common.ID, names ...shard.Name) (queued int64, err error) {
	err = Update(ctx, store, func(tx *Tx) error {
		chunks, err := ChunksOf(ctx, tx, names, func(name shard.Name) common.ID { return name.Chunk })
		queued = 0
		for _, chunk := range chunks {
			if i := chunk.IndexOn(disk); i >= 0 && slices.Contains(names, chunk.ShardName(i)) {
				chunk.Bad, chunk.Reports, queued = chunk.Bad.With(i), chunk.Reports+1, queued+1
				tx.Put(chunk)
			}
		}
		return err
	})
	return queued, err
}
