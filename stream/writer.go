package stream

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/semaphore"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/batch"
	"doss/utils/buffers"
)

// Disks finds disks by their identity.
type Disks interface {
	// Disk fails with Unavailable, at once, for a disk that is known to be out of reach.
	Disk(id common.ID) (shard.Disk, error)
}

// DiskOf returns the disk of a chunk's shard, which does not encrypt again what the chunk holds encrypted.
func DiskOf(disks Disks, chunk meta.Chunk, i int) (shard.Disk, error) {
	disk, err := disks.Disk(chunk.Shards[i].Disk)
	if sealer, ok := disk.(shard.Sealer); ok && chunk.Encrypted {
		return sealer.ForCiphertext(), err
	}
	return disk, err
}

// Plan is how a new chunk is written.
type Plan struct {
	shard.Geometry
	// Quorum is how many shards must be durable for a write to succeed.
	Quorum int
	// Whole says that every shard gets a good disk, and that no absent disk has made the geometry narrower.
	Whole bool
}

// Placer chooses the geometry and the disks of new chunks.
type Placer interface {
	Disks
	// Place returns a disk for each shard of a chunk, whose first write is of size bytes.
	// It fails if too few of them could be written, and with Full if that is for lack of room.
	Place(chunk common.ID, size int) (Plan, []common.ID, error)
	// Plan is Place for no chunk in particular.
	Plan() (Plan, error)
	// ChunkSize is the most object data that a new chunk should hold.
	ChunkSize() int64
	// Suspect tells of a disk that has just failed a write.
	Suspect(id common.ID)
	// Refused tells of disks that have just had no room for need bytes, and returns when Place takes that into account.
	Refused(ids []common.ID, need int64)
}

// Store is what a Writer needs of the metadata.
type Store interface {
	meta.Reader
	meta.Committer
	meta.Leaser
}

// WriterOptions configure a Writer.
type WriterOptions struct {
	Cluster common.ID
	// Journal makes the chunks the journal's.
	Journal bool
	// Encrypted is the caller's word that it writes nothing plain.
	Encrypted bool
	// Compacting lets the chunks use part of the disks' reserve.
	Compacting bool
	// Lease is how long after this process stops its chunks may be taken from it.
	Lease       time.Duration
	Buffers     *buffers.Pool
	BatchBudget *BatchBudget
	// Reader, unless nil, lets an upload outlive a chunk that fails under it.
	Reader *Reader
	Log    *slog.Logger
}

// Writer appends to the chunks that it has reserved. One lease covers them all. Run must be running while it is used.
type Writer struct {
	WriterOptions
	// MakeRoom, unless nil, is called by a write that finds the disks full. It blocks while space is being reclaimed,
	// and reports whether the write should try again. Set it before the first write.
	MakeRoom func(context.Context) bool

	store  Store
	disks  Placer
	codes  codes
	holder common.ID
	packer *batch.Queue[*smallWrite]
	// rescues bounds the memory of the uploads that are copying what they had in a failed chunk.
	rescues *semaphore.Weighted

	mu   sync.Mutex
	held map[common.ID]*openChunk
	idle []*openChunk // open, and borrowed by nobody

	// reconciling admits one round of handing back at a time.
	reconciling chan struct{}
	lease       meta.Lease
}

// NewWriter takes out the writer's lease.
func NewWriter(ctx context.Context, store Store, disks Placer, options WriterOptions) (*Writer, error) {
	w := &Writer{WriterOptions: options, store: store, disks: disks, holder: common.NewID(), held: map[common.ID]*openChunk{}}
	w.reconciling, w.rescues = make(chan struct{}, 1), semaphore.NewWeighted(maxRescues)
	w.packer = batch.New(flushLimit, w.flush)
	return w, w.renew(ctx)
}

// Plan says how a chunk would be written now.
func (w *Writer) Plan() (Plan, error) { return w.disks.Plan() }

func (w *Writer) name() string { return "writer/" + w.holder.String() }

// borrow returns a chunk for the caller alone to append to, with room for n bytes. With fresh, it is a new one.
// So it is after a fault or a refusal, which the others may share.
func (w *Writer) borrow(ctx context.Context, n int, fresh bool, t tries) (*openChunk, error) {
	for !fresh && !t.failed() {
		c := w.takeIdle()
		if c == nil {
			break
		}
		if c.fits(n) {
			return c, nil
		}
		w.giveBack(c, false)
	}
	return w.reserve(ctx, n, t)
}

func (w *Writer) takeIdle() *openChunk {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.idle) == 0 {
		return nil
	}
	// The last one used, so that few chunks stay in use when the load falls.
	c := w.idle[len(w.idle)-1]
	w.idle = w.idle[:len(w.idle)-1]
	c.pins.Add(1)
	return c
}

// giveBack ends a loan. The chunk is closed unless the borrower thinks it fit for more.
func (w *Writer) giveBack(c *openChunk, reuse bool) {
	if !reuse {
		c.close()
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if !c.closed.Load() {
		w.idle = append(w.idle, c)
	}
	c.pins.Add(-1)
}

// reserve records a new chunk as ours, and only then creates its files.
func (w *Writer) reserve(ctx context.Context, n int, t tries) (*openChunk, error) {
	record := meta.Chunk{ID: common.NewID(), Journal: w.Journal, Encrypted: w.Encrypted, Length: shard.HeaderSize, Writer: w.name()}
	plan, placed, err := w.disks.Place(record.ID, n)
	if errors.Is(err, common.Full) {
		return nil, &noRoomError{error: err}
	}
	if err != nil {
		return nil, err
	}
	record.Data = plan.Data
	for _, disk := range placed {
		record.Shards = append(record.Shards, meta.Location{Disk: disk})
	}
	c := newOpenChunk(w, record, plan)
	c.lastResort = t.refusals >= maxRefusals || !plan.Whole
	// Held before it is recorded, so that it is let go of even if we never learn that it was.
	w.mu.Lock()
	w.held[record.ID] = c
	w.mu.Unlock()
	err = meta.Update(ctx, w.store, func(tx *meta.Tx) error {
		tx.Put(record)
		return nil
	})
	if err == nil {
		err = c.create()
	}
	if err != nil {
		w.giveBack(c, false)
		return nil, err
	}
	return c, nil
}

func (w *Writer) forget(c *openChunk) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.held, c.record.ID)
	w.idle = slices.DeleteFunc(w.idle, func(other *openChunk) bool { return other == c })
}
