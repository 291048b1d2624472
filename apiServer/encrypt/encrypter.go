// Package encrypt clears the disks of what a store wrote before it had its key, or its present master key. It empties
// chunks as compaction does, which encrypts what it moves. It thus needs no state of its own to be safe.
package encrypt

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"doss/apiServer/kms"
	"doss/apiServer/reclaim"
	"doss/meta"
	"doss/stream"
	"doss/utils/crypt"
	"doss/utils/loop"
	"doss/wire"
)

const (
	// look is how often each apiServer reads the record of the store's key.
	look = time.Second
	// settledLook is how often a store that is all encrypted looks for what a server without the key wrote as it stopped.
	settledLook = time.Minute
	// batchChunks bounds a batch of chunks that hold little.
	batchChunks = 64
)

// Encrypter runs on every apiServer, and works on the one that holds its lease.
type Encrypter struct {
	Store     stream.Store
	Keys      *kms.Keys
	Reclaimer *reclaim.Reclaimer
	// Halt stops a server that lacks the key which another has just given the store.
	Halt  func(error)
	Lease time.Duration
	Log   *slog.Logger
}

// Run works until ctx ends.
func (e *Encrypter) Run(ctx context.Context) {
	var rest time.Time
	var seen int64
	loop.Every(ctx, e.Log, "encrypting", look, nil, func(ctx context.Context) error {
		key, err := e.Keys.Current(ctx)
		if errors.Is(err, kms.ErrNoKey) {
			e.Halt(err)
		}
		if err != nil || !e.Keys.Enabled() || time.Now().Before(rest) && key.Generation == seen {
			return err
		}
		seen = key.Generation
		left, err := e.count(ctx)
		if err != nil || !left.counted {
			return err
		} else if left.chunks == 0 && key.Settled == key.Generation {
			rest = time.Now().Add(settledLook)
			return nil
		}
		_, err = meta.Hold(ctx, e.Store, "encrypt", e.Lease, func(ctx context.Context, _ meta.Lease) (err error) {
			rest, err = e.work(ctx, key.Generation)
			return err
		})
		return err
	})
}

// remainder is the chunks of object data that are not encrypted.
type remainder struct {
	chunks, bytes int64
	// counted is false while an upgraded store's counts are incomplete.
	counted bool
}

func (e *Encrypter) count(ctx context.Context) (remainder, error) {
	counted, err := meta.Backfilled(ctx, e.Store)
	if err != nil {
		return remainder{}, err
	}
	c, err := meta.Count(ctx, e.Store)
	return remainder{c.Chunks - c.EncryptedChunks, c.ChunkBytes - c.EncryptedBytes, counted}, err
}

// Status says how much is left.
func (e *Encrypter) Status(ctx context.Context) (wire.EncryptionStatus, error) {
	key, err := e.Keys.Current(ctx)
	if err != nil || !e.Keys.Enabled() {
		return wire.EncryptionStatus{}, err
	}
	left, err := e.count(ctx)
	return wire.EncryptionStatus{
		Enabled: true, Complete: key.Settled > 0 && left.chunks == 0, PlainBytes: left.bytes, PlainChunks: left.chunks,
		OldKeyWorks: key.Generation > 1 && key.Settled < key.Generation,
	}, err
}

// work goes on until nothing is left that can be done now, and returns when it is worth looking again.
func (e *Encrypter) work(ctx context.Context, generation int64) (rest time.Time, err error) {
	for {
		started := time.Now()
		left, err := e.count(ctx)
		if err != nil {
			return rest, err
		} else if left.chunks == 0 {
			return rest, e.settle(ctx, generation)
		}
		batch, err := e.pick(ctx, left.chunks)
		if err != nil || len(batch) == 0 {
			return time.Now().Add(20 * time.Since(started)), err
		}
		did, _, err := e.Reclaimer.Rewrite(ctx, batch, func(c meta.Chunk) bool { return c.Encrypted })
		if err != nil || did.Chunks == 0 {
			return rest, err
		}
	}
}

// pick returns the next chunks. Those without the key are the oldest, so the search ends once it has seen them all.
func (e *Encrypter) pick(ctx context.Context, unseen int64) (batch []meta.Chunk, err error) {
	if job, _, err := meta.Get[meta.Job](ctx, e.Store, meta.RebalanceJob); err != nil || job.Paused {
		return nil, err
	}
	fleet := e.Reclaimer.Fleet
	fleet.ProbeAll(ctx) // a batch takes less time than a heartbeat
	free, movable := fleet.Room().Free, e.Reclaimer.Movable()
	budget := min(4*fleet.ChunkSize(), free/4)
	for chunk, err := range meta.Each[meta.Chunk](ctx, e.Store, meta.Range{}) {
		if err != nil || unseen == 0 {
			return batch, err
		} else if chunk.Encrypted || chunk.Journal {
			continue
		}
		// What encryption adds must come out of the room for objects, or it would wear away the reserve.
		grows := crypt.StoredSize(chunk.Live) - chunk.Live
		if unseen--; chunk.Writer != "" || chunk.Live > movable || grows > free || e.Reclaimer.Stuck(chunk.ID) {
			continue
		}
		if budget -= chunk.Live; budget < 0 && len(batch) > 0 || len(batch) == batchChunks {
			break
		}
		batch = append(batch, chunk)
	}
	return batch, nil
}

// settle records that the disks are clear, once the journal has been replaced and the files that were given up are gone.
func (e *Encrypter) settle(ctx context.Context, generation int64) error {
	snapshot, _, err := meta.Get[meta.Job](ctx, e.Store, meta.SnapshotJob)
	if err != nil || snapshot.Items < generation {
		return err
	}
	if err := e.Reclaimer.Sweep(ctx); err != nil {
		return err
	}
	if orders, err := meta.Scan[meta.Discard](ctx, e.Store, meta.Range{}, 1); err != nil || len(orders) > 0 {
		return err
	}
	err = meta.Modify(ctx, e.Store, meta.ClusterKey, func(cluster *meta.Cluster, _ bool) (bool, error) {
		key := *cluster.StoreKey
		key.Settled, cluster.StoreKey = max(key.Settled, generation), &key
		return true, nil
	})
	if err == nil {
		e.Log.Info("all that the disks hold is encrypted, and only the present encryption key opens it")
	}
	return err
}
