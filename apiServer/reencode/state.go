package reencode

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"doss/apiServer/fleet"
	"doss/meta"
	"doss/shard"
	"doss/wire"
)

// misfit is the chunks of a geometry that should be re-encoded.
type misfit struct {
	shard.Geometry
	why    fleet.Misfit
	counts meta.Counts
}

// state is where re-encoding stands.
type state struct {
	// due has the weakest first.
	due []misfit
	job meta.Job
	// counted is false while an upgraded store is being indexed, and its chunks cannot be found by their geometry.
	counted, paused bool
}

func read(ctx context.Context, r meta.Reader, target fleet.Target) (s state, err error) {
	s.counted, err = meta.Backfilled(ctx, r)
	geometries, countErr := meta.CountGeometries(ctx, r)
	jobs, jobErr := meta.GetJobs(ctx, r, meta.ReencodeJob, meta.RebalanceJob)
	if err = errors.Join(err, countErr, jobErr); err != nil {
		return s, err
	}
	s.job, s.paused = jobs[0], jobs[1].Paused
	for g, counts := range geometries {
		if why := target.Judge(g); why != fleet.Fit {
			s.due = append(s.due, misfit{g, why, counts})
		}
	}
	slices.SortFunc(s.due, func(a, b misfit) int {
		return cmp.Or(cmp.Compare(b.why, a.why), cmp.Compare(target.Margin(a.Geometry), target.Margin(b.Geometry)), a.Compare(b.Geometry))
	})
	return s, nil
}

// reason says why no chunk can be re-encoded now. It is stored, so the numbers must stay.
type reason int64

const (
	notWaiting reason = iota
	forReading
	forRoom
	forDisks
)

func (r reason) String() string {
	switch r {
	case forReading:
		return "some chunks cannot be read"
	case forRoom:
		return "too few disks have room"
	case forDisks:
		return "a disk that it needs takes no writes"
	}
	return ""
}

// Status can be called on any apiServer.
func (r *Reencoder) Status(ctx context.Context) (status wire.ReencodingStatus, err error) {
	target := r.Fleet.Target()
	s, err := read(ctx, r.Store, target)
	for _, m := range s.due {
		status.LeftChunks += m.counts.Chunks + m.counts.JournalChunks
		status.LeftBytes += m.counts.ChunkBytes
	}
	due, current := len(s.due) > 0, s.job.Finished == 0 && s.job.Subject == target.String()
	if current || !due {
		status.DoneChunks, status.DoneBytes = s.job.Items, s.job.Bytes
	}
	if status.Paused = s.paused; due && current && !s.paused {
		status.Waiting = reason(s.job.Faults).String()
	}
	status.Running = due && !s.paused && status.Waiting == ""
	return status, err
}

// JournalDue reports whether the journal has chunks to be re-encoded, and a new snapshot would now replace them with better ones.
func (r *Reencoder) JournalDue(ctx context.Context) (bool, error) {
	target := r.Fleet.Target()
	s, err := read(ctx, r.Store, target)
	return !s.paused && slices.ContainsFunc(s.due, func(m misfit) bool {
		return m.counts.JournalChunks > 0 && r.obstacle(target, m, fleet.Journal) == notWaiting
	}), err
}
