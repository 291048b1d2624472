package workload

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"path/filepath"
	"strings"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/meta/embedded"
	"doss/meta/metatest"
	"doss/meta/mongo"
	"doss/shard"
	"doss/test/harness"
	"doss/wire"
)

// Audit has an idle store heal and collect its garbage, and stops it. It then requires that the metadata adds up, that
// every shard is whole, and that no file or byte has leaked.
func Audit(s *harness.Store) {
	t := s.T
	t.Helper()
	s.Want(204, "POST", "/scrub", nil)
	AwaitStatus(s, 2*time.Minute, func(status wire.Status) bool { return Settled(status) && !status.Scrub.Running })
	Maintain(s.Client)
	AwaitStatus(s, time.Minute, Settled)
	s.Stop()
	store := OpenMetadata(s)
	defer func() { require.NoError(t, store.Close()) }()
	require.NoError(t, AuditRecords(t.Context(), store))
	require.NoError(t, AuditFiles(t.Context(), store, vfs.Default))
}

// OpenMetadata opens a stopped store's metadata. The caller closes it.
func OpenMetadata(s *harness.Store) (store meta.Store) {
	var err error
	if flags, quiet := s.MetadataFlags(), slog.New(slog.DiscardHandler); flags[0] == "--mongo" {
		store, err = mongo.Open(s.T.Context(), flags[1], quiet)
	} else {
		store, err = embedded.Open(vfs.Default, filepath.Join(flags[1], "meta"), quiet)
	}
	require.NoError(s.T, err)
	return store
}

// AuditRecords counts the references to every blob and the bytes named in every chunk, and compares the records' own counts.
// Unless the store has yet to catch up from format 1, it checks the derived tables too.
func AuditRecords(ctx context.Context, store meta.Viewer) error {
	return store.View(ctx, func(snapshot meta.Reader) error { return auditRecords(ctx, snapshot) })
}

func auditRecords(ctx context.Context, store meta.Reader) error {
	type use struct {
		blob   common.Hash
		bucket string
	}
	uses, live := map[use]int64{}, map[common.ID]int64{}
	var counts meta.Counts
	var problems []error
	for _, table := range meta.SourceTables() {
		problems = append(problems, table.EachPage(ctx, store, meta.Range{}, func(page []meta.Record) error {
			for _, record := range page {
				switch r := record.(type) {
				case meta.Version:
					counts.Versions++
					for _, segment := range r.Content.Segments() {
						uses[use{segment.Hash, r.Bucket}]++
					}
				case meta.Part:
					uses[use{r.Segment.Hash, ""}]++
				case meta.Blob:
					for _, u := range r.Uses {
						uses[use{r.Hash, u.Bucket}] -= u.Count
					}
					if (len(r.Uses) == 0) != (r.Garbage != 0) {
						return fmt.Errorf("blob %s has the uses %v and the mark %d", r.Key(), r.Uses, r.Garbage)
					}
				case meta.Chunk:
					if !r.Journal {
						live[r.ID] -= r.Live
						counts.Chunks++
					}
				}
				for _, e := range meta.ExtentsOf(record) {
					live[e.Chunk] += e.Length
				}
			}
			return nil
		}))
	}
	maps.DeleteFunc(uses, func(_ use, n int64) bool { return n == 0 })
	maps.DeleteFunc(live, func(_ common.ID, n int64) bool { return n == 0 })
	if len(uses) > 0 || len(live) > 0 {
		problems = append(problems, fmt.Errorf("references that are not counted: %v; bytes that are not: %v", uses, live))
	}
	if tally, err := meta.Count(ctx, store); tally.Versions != counts.Versions || tally.Chunks != counts.Chunks {
		problems = append(problems, fmt.Errorf("the tallies say %+v, and the records %+v: %w", tally, counts, err))
	}
	backfilled, err := meta.Backfilled(ctx, store)
	if backfilled {
		err = metatest.AuditDerived(ctx, store)
	}
	problems = append(problems, err)
	return errors.Join(problems...)
}

// VerifyShards reads every chunk's files. excused, unless nil, may let a damaged one pass.
func VerifyShards(ctx context.Context, store meta.Reader, fs vfs.FS, excused func(chunk meta.Chunk, i int, path string, err error) bool) error {
	chunks, err := meta.All[meta.Chunk](ctx, store, meta.Range{})
	problems := []error{err}
	for _, chunk := range chunks {
		for i, at := range chunk.Shards {
			disk, _, err := meta.Get[meta.Disk](ctx, store, at.Disk.String())
			if err != nil {
				return err
			}
			path := fs.PathJoin(disk.Path, chunk.ShardName(i).String())
			f, err := fs.Open(path)
			if err == nil {
				_, err = shard.Verify(f, chunk.ShardName(i), chunk.Length)
				err = errors.Join(err, f.Close())
			}
			if excused == nil || !excused(chunk, i, path, err) {
				problems = append(problems, err)
			}
		}
	}
	return errors.Join(problems...)
}

// AuditFiles requires, of a store that was maintained and then stopped, that each chunk is at least half live, that its
// shards verify, and that every shard file is one of those or is ordered removed.
func AuditFiles(ctx context.Context, store meta.Reader, fs vfs.FS) error {
	disks, diskErr := meta.All[meta.Disk](ctx, store, meta.Range{})
	chunks, chunkErr := meta.All[meta.Chunk](ctx, store, meta.Range{})
	orders, orderErr := meta.All[meta.Discard](ctx, store, meta.Range{})
	problems := []error{diskErr, chunkErr, orderErr, VerifyShards(ctx, store, fs, nil)}
	dirs, named := map[common.ID]string{}, map[string]bool{}
	for _, disk := range disks {
		dirs[disk.ID] = disk.Path
	}
	for _, order := range orders {
		named[fs.PathJoin(dirs[order.Disk], order.File)] = true
	}
	for _, chunk := range chunks {
		if !chunk.Journal && (chunk.Live == 0 || 2*chunk.Live < chunk.Size) {
			problems = append(problems, fmt.Errorf("mostly garbage: %+v", chunk))
		}
		for i, at := range chunk.Shards {
			named[fs.PathJoin(dirs[at.Disk], chunk.ShardName(i).String())] = true
		}
	}
	for _, dir := range dirs {
		files, err := fs.List(dir)
		problems = append(problems, err)
		for _, file := range files {
			if !strings.HasPrefix(file, "doss-disk.") && !named[fs.PathJoin(dir, file)] {
				problems = append(problems, fmt.Errorf("%s has leaked on %s", file, dir))
			}
		}
	}
	return errors.Join(problems...)
}
