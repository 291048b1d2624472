package dataserver

import (
	"context"
	"time"

	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

// scrubber reads every shard on a disk once in each period, and when asked to, to find silent decay.
type scrubber struct {
	disk   *Disk
	store  Store
	period time.Duration
	rate   int64
	more   chan struct{}
}

func (s scrubber) run(ctx context.Context) {
	// Not by watching the jobs, which the journal changes twice a second.
	s.more = make(chan struct{}, 1)
	loop.Every(ctx, s.disk.log, "scrubbing", min(s.period/4, 2*time.Second), s.more, s.step)
}

func (s scrubber) step(ctx context.Context) error {
	if s.disk.state.Load().fault != nil {
		return nil
	}
	name := meta.DiskScrubJob(s.disk.ID())
	jobs, err := meta.GetJobs(ctx, s.store, meta.ScrubJob, name)
	if err != nil {
		return err
	}
	request, job, now := jobs[0], jobs[1], common.Now()
	// A start in the future is that of a wrong clock, and says nothing of when the scrub was.
	due := now >= job.Started.Add(s.period) || job.Started > now.Add(meta.ClockTolerance)
	switch running := job.Finished == 0; {
	case job.Started == 0 && request.Asked == 0:
		// All that a new disk holds is freshly written, so its first period starts now.
		return s.save(ctx, meta.Job{Name: name, Started: now, Finished: now})
	case request.Asked > job.Asked || !running && due:
		job = meta.Job{Name: name, Asked: request.Asked, Served: job.Served, Started: now}
	case !running:
		return nil
	}
	return s.scrub(ctx, job)
}

// scrub goes on from the job's cursor for some seconds, and saves its progress.
func (s scrubber) scrub(ctx context.Context, job meta.Job) error {
	space := s.disk.space()
	// The limit gives way if it would take more than most of the period.
	rate := max(float64(s.rate), float64(space.Capacity-space.Free)/(0.8*s.period.Seconds()))
	chunks, next, err := meta.ChunksOn(ctx, s.store, s.disk.ID(), job.Cursor)
	if err != nil {
		return err
	}
	start, read := time.Now(), int64(0)
	for _, chunk := range chunks {
		name := chunk.ShardName(chunk.IndexOn(s.disk.ID()))
		damaged, err := s.disk.damaged(ctx, name, chunk.Length)
		var faults int64
		if damaged {
			faults, err = s.disk.report(ctx, s.store, name)
		}
		if err != nil {
			return err
		}
		job.Faults += faults
		job.Items, job.Bytes, read = job.Items+1, job.Bytes+chunk.Length, read+chunk.Length
		loop.Sleep(ctx, time.Duration(float64(read)/rate*float64(time.Second))-time.Since(start), nil)
		if time.Since(start) > 10*time.Second {
			next = meta.Placement{Disk: s.disk.ID(), Chunk: chunk.ID}.Key()
			break
		}
	}
	if job.Cursor = next; next == "" {
		// A disk that cannot be listed must not be scrubbed over and over for that.
		if _, err := s.disk.countStrays(ctx, s.store); err != nil && ctx.Err() == nil {
			s.disk.log.Warn("the stray files could not be counted", "error", err)
		}
		job.Served, job.Finished = job.Asked, common.Now()
	}
	if err = s.save(ctx, job); err == nil && next != "" {
		loop.Signal(s.more)
	}
	return err
}

func (s scrubber) save(ctx context.Context, job meta.Job) error {
	_, err := meta.UpdateJob(ctx, s.store, job.Name, func(j *meta.Job) { *j = job })
	return err
}
