package maintain

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"golang.org/x/sync/semaphore"

	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/loop"
)

const (
	// smallChunk is the size under which chunks are merged to save files.
	smallChunk = common.ChunkSize / 8
	// batchChunks is how many chunks one search of the blobs empties. It bounds memory, and the space needed meanwhile.
	batchChunks = 4096
	// moveMemory bounds the bytes in flight. Many small moves at once share stripes and syncs.
	moveMemory = 16 * common.MiB
)

// recall takes back the chunks that writers hold, from crashed ones too, so that the garbage in them can go.
func (r *run) recall(ctx context.Context) error {
	if r.report.DryRun {
		return nil
	}
	// Ours first: were its lease to look expired, it would go on for a moment in chunks that have been taken from it.
	r.Objects.CloseChunks()
	var held []string
	for chunk, err := range meta.Each[meta.Chunk](ctx, r.Store, meta.Range{}) {
		if err != nil {
			return err
		}
		if chunk.Writer != "" && !chunk.Journal {
			held = append(held, chunk.Key())
		}
	}
	// One that stays open belongs to a writer that has crashed, and whose lease will end.
	// One that is sealed and still held has an upload in it, which may take any time.
	for started := time.Now(); len(held) > 0; {
		chunks, err := meta.GetAll[meta.Chunk](ctx, r.Store, held)
		held = nil
		for _, chunk := range chunks {
			err = errors.Join(err, stream.Recall(ctx, r.Store, nil, chunk, r.Lease))
			if waited := time.Since(started); chunk.Writer != "" && (waited < time.Second || !chunk.Sealed && waited < r.Lease+time.Second) {
				held = append(held, chunk.Key())
			}
		}
		if err != nil || !loop.Sleep(ctx, 100*time.Millisecond, nil) {
			return err
		}
	}
	return nil
}

// compact moves what lives in sparse, small and lost chunks to new ones, and drops the chunks in which nothing does.
func (r *run) compact(ctx context.Context) error {
	var batch, small []meta.Chunk
	var failure error
	flush := func() {
		if len(small) > 1 || len(batch) > 0 && slices.ContainsFunc(batch, func(c meta.Chunk) bool { return c.Live > 0 }) {
			batch, small = append(batch, small...), nil // a small chunk by itself would only become another
		}
		failure, batch = cmp.Or(failure, r.empty(ctx, batch)), nil
	}
	for chunk, err := range meta.Each[meta.Chunk](ctx, r.Store, meta.Range{}) {
		switch {
		case err != nil:
			return err
		case chunk.Journal || chunk.Writer != "":
		case chunk.Live == 0 || 2*chunk.Live < chunk.Size || chunk.Lost:
			batch = append(batch, chunk)
		case chunk.Size < smallChunk:
			small = append(small, chunk)
		}
		if len(batch)+len(small) >= batchChunks {
			flush()
		}
	}
	flush()
	return failure
}

// empty searches all blobs and uploads even for chunks that count nothing as live: a wrong count must not cost data.
func (r *run) empty(ctx context.Context, chunks []meta.Chunk) error {
	if len(chunks) == 0 {
		return nil
	}
	if r.report.DryRun {
		for _, chunk := range chunks {
			r.count(chunk, chunk.Live)
			r.report.CompactedBytes += chunk.Live
		}
		return nil
	}
	m := &mover{run: r, from: map[common.ID]meta.Chunk{}, stuck: map[common.ID]bool{}, memory: semaphore.NewWeighted(moveMemory)}
	for _, chunk := range chunks {
		m.from[chunk.ID] = chunk
	}
	// Uploads first, because an upload's extents pass to a blob and never the other way.
	err := errors.Join(m.search(ctx, meta.Uploads), m.search(ctx, meta.Blobs))
	if err != nil {
		return err
	}
	for page := range slices.Chunk(chunks, 128) {
		emptied, err := meta.ChunksOf(ctx, r.Store, page, func(c meta.Chunk) common.ID { return c.ID })
		if err != nil {
			return err
		}
		dropped, err := recheck(ctx, r, emptied, func(c meta.Chunk) bool { return c.Live == 0 && c.Writer == "" && !m.stuck[c.ID] }, func(tx *meta.Tx, chunks []meta.Chunk) error {
			for _, chunk := range chunks {
				meta.DropChunk(tx, chunk)
			}
			return nil
		})
		for _, chunk := range dropped {
			r.count(chunk, m.from[chunk.ID].Live)
		}
		if err != nil {
			return err
		}
	}
	return m.failure
}

// count reports a chunk as dropped, less the room that what lived in it takes elsewhere.
func (r *run) count(chunk meta.Chunk, moved int64) {
	width := int64(len(chunk.Shards))
	r.report.Chunks++
	r.report.FreedBytes += max(chunk.Length*width-moved*width/int64(chunk.Data), 0)
}

// mover moves extents out of some chunks.
type mover struct {
	*run
	from   map[common.ID]meta.Chunk
	memory *semaphore.Weighted

	mu      sync.Mutex
	stuck   map[common.ID]bool
	failure error
}

func (m *mover) picks(e meta.Extent) bool {
	_, ok := m.from[e.Chunk]
	return ok
}

func (m *mover) search(ctx context.Context, table meta.Table) error {
	var moves errgroup.Group
	moves.SetLimit(128)
	err := table.EachPage(ctx, m.Store, meta.Range{}, func(page []meta.Record) error {
		for _, record := range page {
			var size int64
			for _, e := range meta.ExtentsOf(record) {
				if m.picks(e) {
					size += e.Length
				}
			}
			if size = min(2*size, stream.UploadMemory+stream.DownloadMemory); size == 0 {
				continue
			}
			if err := m.memory.Acquire(ctx, size); err != nil {
				return err
			}
			moves.Go(func() error {
				defer m.memory.Release(size)
				m.move(ctx, record)
				return nil
			})
		}
		return nil
	})
	return errors.Join(err, moves.Wait())
}

func (m *mover) move(ctx context.Context, record meta.Record) {
	moved, err := m.Objects.Relocate(ctx, record, m.picks)
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.report.CompactedBytes += moved; err == nil {
		return
	}
	expected := false
	for _, e := range meta.ExtentsOf(record) {
		if chunk, ours := m.from[e.Chunk]; ours {
			m.stuck[e.Chunk], expected = true, expected || chunk.Lost
		}
	}
	// What cannot be read from a lost chunk has been reported already, and stays where it is.
	if !expected {
		m.failure = cmp.Or(m.failure, err)
	}
}
