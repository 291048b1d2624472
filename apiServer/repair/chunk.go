package repair

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"doss/common"
	"doss/meta"
	"doss/stream"
)

const (
	// repairTimeout ends work on a chunk whose disks hang.
	repairTimeout = 5 * time.Minute
	giveUpTimeout = 5 * time.Second
)

// repairChunk repairs a chunk and, with rebalance, moves it to where it belongs. It reports false if that has to wait,
// because the chunk is still open or another apiServer is at it.
func (r *Repairer) repairChunk(ctx context.Context, chunk meta.Chunk, rebalance bool) (bool, error) {
	if !chunk.Sealed {
		return false, stream.Recall(ctx, r.Store, r.Fleet, chunk, r.Lease)
	}
	ctx, cancel := context.WithTimeout(ctx, repairTimeout)
	defer cancel()
	held, err := meta.Hold(ctx, r.Store, chunkLease(chunk.ID), r.Lease, func(ctx context.Context, lease meta.Lease) error {
		// Another apiServer may have done the work since we read the record.
		chunk, found, err := meta.Get[meta.Chunk](ctx, r.Store, chunk.Key())
		if !found {
			return err
		}
		// A local disk that hangs heeds no context. Work that is left behind can no longer commit.
		done := make(chan error, 1)
		go func() { done <- (&chunkRepair{Repairer: r, lease: lease, before: chunk}).run(ctx, rebalance) }()
		select {
		case err = <-done:
		case <-ctx.Done():
			select {
			case err = <-done:
			case <-time.After(giveUpTimeout):
				err = context.Cause(ctx)
			}
		}
		return err
	})
	return held && err == nil, err
}

// chunkRepair is the work on one chunk under its lease.
type chunkRepair struct {
	*Repairer
	lease         meta.Lease
	before, after meta.Chunk
	targets       plan
	// sound marks shards that were suspected and are whole, and damaged those that turned out not to be.
	sound, damaged meta.ShardSet
}

func (m *chunkRepair) run(ctx context.Context, rebalance bool) error {
	if err := m.verify(ctx); err != nil {
		return err
	}
	m.after = m.before
	m.after.Bad &^= m.sound
	m.after.Shards = slices.Clone(m.before.Shards)
	if m.targets = m.plan(m.after, rebalance); len(m.targets) == 0 && m.sound == 0 {
		if m.before.Bad != 0 {
			return common.Unavailable.Errorf("no disk can take the shard now")
		}
		return nil
	}
	if err := m.announce(ctx); err != nil {
		return err
	}
	failure := m.write(ctx)
	if failure == nil {
		failure = m.lease.Update(ctx, m.Store, func(tx *meta.Tx) error { return m.commit(ctx, tx) })
	}
	if failure != nil {
		// Even a holder that has lost its lease must account for the files that it may have left.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), giveUpTimeout)
		defer cancel()
		return errors.Join(failure, meta.Update(ctx, m.Store, func(tx *meta.Tx) error { return m.giveUp(ctx, tx, failure) }))
	}
	for i, disk := range m.targets {
		what, counter := "rebuilt a shard", &m.Stats.RebuiltShards
		if !m.after.Bad.Has(i) {
			what, counter = "moved a shard", &m.Stats.MovedShards
		}
		counter.Add(1)
		m.Stats.WrittenBytes.Add(m.after.Length)
		m.Log.Info(what, "shard", m.after.ShardName(i).String(), "disk", disk.String(), "bytes", m.after.Length)
	}
	return nil
}

// verify finds the suspected shards that are whole after all, as after a false alarm or when a disk comes back.
func (m *chunkRepair) verify(ctx context.Context) error {
	for i, at := range m.before.Shards {
		if disk, err := m.Fleet.Disk(at.Disk); err == nil && m.before.Bad.Has(i) && !m.before.Missed.Has(i) {
			err = disk.Verify(ctx, m.before.ShardName(i), m.before.Length)
			if err == nil {
				m.sound = m.sound.With(i)
			} else if errors.Is(err, common.NewerFormat) {
				return err
			}
		}
	}
	return nil
}

// announce gives each shard that moves its new name, and records that name before the file exists.
func (m *chunkRepair) announce(ctx context.Context) error {
	generation := m.before.Generation + 1
	for i, disk := range m.targets {
		if disk != m.before.Shards[i].Disk {
			m.after.Shards[i], m.after.Generation = meta.Location{Disk: disk, Generation: generation}, generation
		}
	}
	if m.after.Generation != generation {
		return nil
	}
	return m.lease.Update(ctx, m.Store, func(tx *meta.Tx) error {
		chunk, err := m.current(ctx, tx)
		if err == nil && chunk.Generation >= generation {
			return common.Unavailable.Errorf("a stray file with the name for the moved shard has just been ordered removed")
		}
		chunk.Generation = generation
		tx.Put(chunk)
		for i := range m.targets {
			if order := m.after.Discard(i); m.moved(i) {
				order.Tentative = true
				tx.Put(order)
			}
		}
		return err
	})
}

func (m *chunkRepair) moved(i int) bool { return m.after.Shards[i] != m.before.Shards[i] }

func (m *chunkRepair) current(ctx context.Context, tx *meta.Tx) (meta.Chunk, error) {
	chunk, found, err := meta.Get[meta.Chunk](ctx, tx, m.before.Key())
	if err == nil && !found {
		err = common.NotFound.Errorf("the chunk was deleted meanwhile")
	}
	return chunk, err
}

// write streams the planned shards to their disks, which verify them before they put them in place.
func (m *chunkRepair) write(ctx context.Context) error {
	if len(m.targets) == 0 {
		return nil
	}
	var installs errgroup.Group
	files, pipes := map[int]io.Writer{}, []*io.PipeWriter{}
	var buffered []*bufio.Writer
	pacer := m.Pacer
	if m.before.Bad != 0 && m.Fleet.Usable(m.before) <= m.before.Data {
		pacer = nil // one more fault would lose data
	}
	for i := range m.targets {
		from, to := io.Pipe()
		file := bufio.NewWriterSize(to, 128*common.KiB)
		files[i], pipes, buffered = file, append(pipes, to), append(buffered, file)
		installs.Go(func() error {
			disk, err := stream.DiskOf(m.Fleet, m.after, i)
			if err == nil {
				err = disk.Install(ctx, m.after.ShardName(i), m.after.Length, from)
			}
			if err != nil {
				// Whatever went wrong at the target, it does not say that the chunk is beyond repair.
				err = common.Unavailable.Errorf("writing %s: %w", m.after.ShardName(i), err)
			}
			from.CloseWithError(err)
			return err
		})
	}
	var err error
	m.damaged, err = m.Reader.Rebuild(ctx, m.Cluster, m.before, files, pacer)
	for i, pipe := range pipes {
		if err == nil {
			err = buffered[i].Flush()
		}
		pipe.CloseWithError(err)
	}
	return cmp.Or(err, installs.Wait())
}

func (m *chunkRepair) commit(ctx context.Context, tx *meta.Tx) error {
	chunk, err := m.current(ctx, tx)
	if err != nil {
		return err
	}
	fixed := m.sound
	chunk.Bad |= m.damaged
	for i := range m.targets {
		chunk.Missed &^= 1 << i
		if fixed = fixed.With(i); m.moved(i) {
			tx.Delete(m.after.Discard(i))
			tx.Put(m.before.Discard(i))
			chunk.Bad &^= 1 << i
		}
	}
	// A report that came meanwhile may be about what we have just checked or written, so that is checked again.
	if chunk.Reports == m.before.Reports {
		chunk.Bad &^= fixed
	}
	chunk.Shards, chunk.Lost = m.after.Shards, chunk.Lost && len(m.targets) == 0 && chunk.Bad != 0
	tx.Put(chunk)
	return nil
}

// hopeless reports whether too few shards are left even if every disk that is only away comes back.
func (m *chunkRepair) hopeless() bool {
	left := 0
	for i, at := range m.before.Shards {
		if disk := m.Fleet.Member(at.Disk); !m.damaged.Has(i) && (disk.Online() || !m.Fleet.Gone(disk)) {
			left++
		}
	}
	return left < m.before.Data
}

// giveUp records what a failure taught us. It deletes nothing that the chunk names, whatever the outcome was.
func (m *chunkRepair) giveUp(ctx context.Context, tx *meta.Tx, failure error) error {
	chunk, found, err := meta.Get[meta.Chunk](ctx, tx, m.before.Key())
	if err != nil {
		return err
	}
	for i := range m.targets {
		if !found || chunk.Shards[i] != m.after.Shards[i] {
			tx.Put(m.after.Discard(i))
		}
	}
	if found && m.lease.Check(ctx, tx) == nil && slices.Equal(chunk.Shards, m.before.Shards) {
		chunk.Bad |= m.damaged
		if common.KindOf(failure) == common.Corrupt || m.hopeless() {
			if err := m.markLost(ctx, tx, &chunk); err != nil {
				return err
			}
		} else {
			for i := range m.targets {
				chunk.Missed |= chunk.Bad & (1 << i) // it may be in place and not durable
			}
		}
		tx.Put(chunk)
	}
	return nil
}

// markLost keeps the chunk in the queue, where a disk that comes back is noticed. The journal need not wait for one.
func (m *chunkRepair) markLost(ctx context.Context, tx *meta.Tx, chunk *meta.Chunk) (err error) {
	chunk.Lost = true
	for i, at := range chunk.Shards {
		if disk := m.Fleet.Member(at.Disk); !disk.Online() && m.Fleet.Gone(disk) {
			chunk.Bad = chunk.Bad.With(i)
		}
	}
	if chunk.Journal {
		_, err = tx.UpdateJob(ctx, meta.SnapshotJob, func(j *meta.Job) { j.Asked++ })
	}
	return err
}
