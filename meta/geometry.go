package meta

import (
	"context"
	"fmt"
)

// Which geometries the chunks have is kept in jobs, so that nobody has to read all chunks to know. Each geometry's job
// has a chunk of it, its witness, in Cursor. A geometry without a job has no chunk up to the Cursor of CensusJob.
const (
	// CensusJob has in Cursor the last chunk whose geometry was noted. It catches up on chunks that a recovery or an
	// earlier release has stored.
	CensusJob = "census"

	geometryPrefix = "geometry/"
	geometryFormat = geometryPrefix + "%d+%d"
)

// GeometryJobs is the range of the geometries' jobs.
func GeometryJobs() Range { return Prefix(geometryPrefix) }

// GeometryJob names the job of the chunk's geometry.
func (c Chunk) GeometryJob() string { return fmt.Sprintf(geometryFormat, c.Data, c.Parity()) }

// Geometry returns the geometry that one of GeometryJobs stands for.
func (j Job) Geometry() (data, parity int, err error) {
	if _, err = fmt.Sscanf(j.Name, geometryFormat, &data, &parity); err != nil {
		err = fmt.Errorf("the job %q names no geometry: %w", j.Name, err)
	}
	return data, parity, err
}

// NoteGeometry makes a chunk the witness of its geometry if that has none. The transaction that first stores a chunk
// must call it. It only peeks, so whoever takes a witness away must be Exclusive.
func NoteGeometry(ctx context.Context, tx *Tx, chunk Chunk) error {
	job, _, err := Get[Job](ctx, tx.Peek(), chunk.GeometryJob())
	if err == nil && job.Cursor == "" {
		tx.Put(Job{Name: chunk.GeometryJob(), Cursor: chunk.Key()})
	}
	return err
}
