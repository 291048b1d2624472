package status

import (
	"context"
	"errors"
	"slices"
	"time"

	"doss/apiServer/journal"
	"doss/meta"
	"doss/utils/loop"
)

// censusEvery is how soon the status forgets a geometry whose last chunk has gone.
const censusEvery = 5 * time.Second

// Run keeps the record of the chunks' geometries, and follows the journal's progress, until ctx ends.
func (r *Reporter) Run(ctx context.Context) {
	loop.Every(ctx, r.Log, "noting the chunks' geometries", censusEvery, nil, func(ctx context.Context) error {
		state, err := journal.ReadState(ctx, r.Store)
		if err != nil {
			return err
		}
		r.progress.stalled(state.Current)
		return r.takeCensus(ctx)
	})
}

// takeCensus takes the lease only if there is work, which there seldom is.
func (r *Reporter) takeCensus(ctx context.Context) error {
	fresh, err := r.uncounted(ctx, 1)
	if err != nil {
		return err
	}
	if orphans, err := r.withoutWitness(ctx); err != nil || len(orphans) == 0 && len(fresh) == 0 {
		return err
	}
	_, err = meta.Hold(ctx, r.Store, meta.CensusJob, r.Repairer.Lease, func(ctx context.Context, lease meta.Lease) error {
		if err := r.countChunks(ctx, lease); err != nil {
			return err
		}
		orphans, err := r.withoutWitness(ctx)
		for _, name := range orphans {
			err = errors.Join(err, r.replaceWitness(ctx, lease, name))
		}
		return err
	})
	return err
}

// uncounted returns the first chunks that the census has yet to see.
func (r *Reporter) uncounted(ctx context.Context, limit int) ([]meta.Chunk, error) {
	census, _, err := meta.Get[meta.Job](ctx, r.Store, meta.CensusJob)
	if err != nil {
		return nil, err
	}
	return meta.Scan[meta.Chunk](ctx, r.Store, meta.Range{}.After(census.Cursor), limit)
}

func (r *Reporter) countChunks(ctx context.Context, lease meta.Lease) error {
	const page = 2000
	for {
		chunks, err := r.uncounted(ctx, page)
		if err != nil || len(chunks) == 0 {
			return err
		}
		err = lease.Update(ctx, r.Store, func(tx *meta.Tx) error {
			for _, chunk := range chunks {
				if err := meta.NoteGeometry(ctx, tx, chunk); err != nil {
					return err
				}
			}
			_, err := tx.UpdateJob(ctx, meta.CensusJob, func(j *meta.Job) { j.Cursor = chunks[len(chunks)-1].Key() })
			return err
		})
		if err != nil || len(chunks) < page {
			return err
		}
	}
}

// withoutWitness names the jobs of the geometries whose witness is gone.
func (r *Reporter) withoutWitness(ctx context.Context) (names []string, err error) {
	jobs, err := meta.All[meta.Job](ctx, r.Store, meta.GeometryJobs())
	if err != nil {
		return nil, err
	}
	for _, job := range jobs {
		_, found, err := meta.Get[meta.Chunk](ctx, r.Store, job.Cursor)
		if err != nil {
			return nil, err
		}
		if !found {
			names = append(names, job.Name)
		}
	}
	return names, nil
}

// replaceWitness finds another chunk of a geometry, or else forgets that geometry.
func (r *Reporter) replaceWitness(ctx context.Context, lease meta.Lease, name string) error {
	// From this commit on, a chunk that the search below would miss makes itself the witness.
	err := lease.Update(ctx, r.Store, func(tx *meta.Tx) error {
		tx.Put(meta.Job{Name: name})
		return tx.Exclusive(ctx)
	})
	if err != nil {
		return err
	}
	witness, found := "", errors.New("found a witness")
	err = meta.EachPage(ctx, r.Store, meta.Range{}, func(chunks []meta.Chunk) error {
		i := slices.IndexFunc(chunks, func(c meta.Chunk) bool { return c.GeometryJob() == name })
		if i < 0 {
			return nil
		}
		witness = chunks[i].Key()
		return found
	})
	if err != nil && !errors.Is(err, found) {
		return err
	}
	return lease.Update(ctx, r.Store, func(tx *meta.Tx) error {
		job, _, err := meta.Get[meta.Job](ctx, tx, name)
		switch {
		case job.Cursor != "":
		case witness != "":
			tx.Put(meta.Job{Name: name, Cursor: witness})
		default:
			tx.Delete(meta.Job{Name: name})
		}
		return err
	})
}
