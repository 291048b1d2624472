package journal

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"doss/apiServer/kms"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/loop"
)

const (
	// pulse names a lease that is taken for an instant whenever the log has caught up. Its expiry thus tells every
	// apiServer when that last was, and an idle doss up writes nothing for it.
	pulse = "journal/current"

	// interval is how often commits are gathered into an entry.
	interval = 500 * time.Millisecond
	// term is short, so that the journal keeps its five seconds when its apiServer dies.
	term = 3 * time.Second
	// maxBackoff is the longest pause after full disks have refused a write.
	maxBackoff = time.Minute
	// waitLimit is how long a caller waits for a log that is not moving.
	waitLimit = 15 * time.Second
)

// Store is what the journal needs of the metadata.
type Store interface {
	stream.Store
	meta.Watcher
	meta.Feed
	meta.Prober
}

// Journal runs on every apiServer, and writes on the one that holds its lease.
type Journal struct {
	Store Store
	Keys  *kms.Keys
	// Writer makes journal chunks, and serves nothing else.
	Writer *stream.Writer
	// Ready fails if the disks take no object data, or only with less parity than usual.
	Ready func() error
	// Automatic has the snapshot replaced as soon as the log has outgrown it, and not only by Checkpoint.
	Automatic bool
	// Outdated reports whether some of its chunks should have another geometry, which a snapshot would give them now.
	Outdated func(context.Context) (bool, error)
	// Capacity returns how much object data the store holds when it is full, or 0 if that is not known.
	Capacity func() int64
	// Spare returns how much the disks take, before parity, if a part of their reserve is used.
	Spare func() int64
	// Free returns an upper bound on what the disks take of the log, which may use all their reserve.
	Free func() int64
	// Usable counts the shards of a chunk that can be read now.
	Usable func(meta.Chunk) int
	// RaiseWatermark tells the disks how far the metadata has come, and reports whether enough of them know.
	RaiseWatermark func(context.Context, common.Watermark) bool
	Log            *slog.Logger
}

// Run keeps the journal until ctx ends. Call Barrier first to leave nothing out.
func (j *Journal) Run(ctx context.Context) {
	var backoff time.Duration
	var refused time.Time
	var roomThen int64
	loop.Every(ctx, j.Log, "keeping the journal", interval, nil, func(ctx context.Context) error {
		// Each try on full disks leaves orders that cannot be carried out, so the next waits for a sign of more room.
		if time.Since(refused) < backoff && j.Free() < roomThen+common.MiB {
			return nil
		}
		_, err := meta.Hold(ctx, j.Store, meta.JournalJob, term, func(ctx context.Context, lease meta.Lease) error {
			return (&leader{Journal: j, lease: lease, codec: newCodec()}).run(ctx)
		})
		if errors.As(err, new(refusal)) && errors.Is(err, common.Full) {
			if time.Since(refused) > 2*maxBackoff {
				backoff = 0
			}
			backoff, refused, roomThen = min(max(2*backoff, interval), maxBackoff), time.Now(), j.Free()
		}
		return err
	})
}

// Barrier returns once recovery would find every commit that was made before the call, and the disks would refuse
// metadata that lacks one.
func (j *Journal) Barrier(ctx context.Context) error { return j.await(ctx, meta.JournalJob) }

// Checkpoint replaces the snapshot if the log has outgrown it, or if it is so small as to cost nothing. It then returns once
// the old chunks have been given up, or the disks turn out to be unfit for a new snapshot. Otherwise it writes nothing.
func (j *Journal) Checkpoint(ctx context.Context) error {
	p, err := readProgress(ctx, j.Store)
	if err != nil || !j.worthwhile(p) {
		return err
	}
	return j.await(ctx, meta.SnapshotJob)
}

func (j *Journal) await(ctx context.Context, name string) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	changed := j.Store.Watch(ctx, meta.Jobs)
	asked, err := meta.Ask(ctx, j.Store, name)
	if err != nil {
		return err
	}
	var last [2]int64
	for moved := time.Now(); time.Since(moved) < waitLimit && loop.Sleep(ctx, interval, changed); {
		jobs, err := meta.GetJobs(ctx, j.Store, name, meta.JournalJob, meta.DraftJob)
		if err != nil {
			return err
		}
		job, log, draft := jobs[0], jobs[1], jobs[2]
		if job.Served >= asked.Asked {
			return nil
		}
		if now := [2]int64{log.Bytes, draft.Bytes}; now != last {
			last, moved = now, time.Now()
		}
	}
	return errors.Join(ctx.Err(), common.Unavailable.Errorf("the journal cannot be written: see the log of the apiServer that keeps it"))
}

// State is how far the journal has come.
type State struct {
	// Current is the time up to which it has every commit, and Snapshot when its snapshot was finished. Both are 0
	// while there is no snapshot, since the log alone recovers nothing.
	Current, Snapshot common.Time
	Bytes             int64
}

// ReadState can be called on any apiServer.
func ReadState(ctx context.Context, r meta.Reader) (State, error) {
	p, err := readProgress(ctx, r)
	if err != nil {
		return State{}, err
	}
	log, snapshot := p.log, p.snapshot
	beat, _, err := meta.Get[meta.Lease](ctx, r, pulse)
	if snapshot.Finished == 0 {
		return State{}, err
	}
	return State{Current: max(log.Finished, beat.Expires), Snapshot: snapshot.Finished, Bytes: log.Bytes + snapshot.Bytes + p.draft.Bytes}, err
}
