package torture

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/journal"
	"doss/apiServer/objects"
	"doss/common"
	dataserver "doss/dataServer"
	"doss/meta"
	"doss/meta/embedded"
	"doss/stream/shard"
	"doss/test/harness"
	"doss/test/rig"
	"doss/test/workload"
)

const disks = 7

// promises has, for each name, the contents that it may have. nil stands for absent.
type promises map[string][][]byte

// life takes a store through upload, repair, a drain, purge and compaction. Any step may fail.
type life struct {
	*rig.Rig
	ctx context.Context
	mem *vfs.MemFS

	mu       sync.Mutex
	promised promises
	// removed is the shard file that the life itself takes away.
	removed string
}

// write records that a name may have new content from now on, and must once that is acknowledged.
func (l *life) write(name string, data []byte, do func() error) {
	l.mu.Lock()
	if l.promised[name] == nil {
		l.promised[name] = [][]byte{nil}
	}
	l.promised[name] = append(slices.Clone(l.promised[name]), data)
	l.mu.Unlock()
	if do() == nil {
		l.mu.Lock()
		l.promised[name] = [][]byte{data}
		l.mu.Unlock()
	}
}

func (l *life) put(name string, seed, size int) {
	data := harness.Random(seed, size)
	l.write(name, data, func() error { return l.Put(l.ctx, name, data) })
}

func (l *life) delete(name string) {
	l.write(name, nil, func() error {
		_, err := l.Objects.Delete(l.ctx, objects.Deletion{Target: rig.Named(name)})
		return err
	})
}

func (l *life) resume(name string, seed int) {
	data := harness.Random(seed, 9000)
	l.write(name, data, func() error {
		to := objects.Destination{Bucket: common.DefaultBucket, Name: name}
		progress, err := l.Objects.Begin(l.ctx, objects.Begin{To: to, Size: 9000, Hash: sha256.Sum256(data), Life: time.Minute})
		for at := int64(0); at < 9000 && err == nil; at += 4500 {
			_, err = l.Objects.Append(l.ctx, objects.Piece{Upload: progress.ID, First: at, Length: 4500, Body: bytes.NewReader(data[at : at+4500])})
		}
		return err
	})
}

func (l *life) live() {
	l.put("small", 1, 100)
	l.put("streamed", 2, common.MiB+5000)
	l.put("duplicate", 1, 100)
	l.put("kept", 3, 20_000)
	l.resume("resumed", 4)
	time.Sleep(time.Second)

	// A shard goes missing, and the scrub has it repaired.
	for disk := range 2 {
		files, _ := l.mem.List(rig.Dir(disk))
		if i := slices.IndexFunc(files, func(f string) bool { return strings.HasSuffix(f, ".shard") }); i >= 0 {
			l.removed = rig.Dir(disk) + "/" + files[i]
			_ = l.mem.Remove(l.removed)
			break
		}
	}
	_, _ = meta.Ask(l.ctx, l.Store, meta.ScrubJob)
	time.Sleep(5 * time.Second)

	l.put("small", 5, 3000)
	l.delete("streamed")
	l.delete("duplicate")
	_, _ = l.Maintainer.Now(l.ctx, 0, false)
	l.put("duplicate", 1, 100)
	_, _ = l.Repairer.Drain(l.ctx, rig.Dir(2), true)
	time.Sleep(6 * time.Second)
	l.put("last", 6, 5000)
}

// run lives a life on a new filesystem, with a hook on every operation after the start.
func run(t *testing.T, h func(*life, operation) error) *life {
	l := &life{ctx: t.Context(), mem: vfs.NewCrashableMem(), promised: promises{}}
	hooked := func(op operation) error {
		l.mu.Lock()
		defer l.mu.Unlock()
		if l.Rig == nil {
			return nil
		}
		return h(l, op)
	}
	started, err := rig.Start(l.ctx, rig.Options{FS: hookedFS{l.mem, hooked}, Disks: disks, Wrap: func(s meta.Store) meta.Store { return hookedStore{s, hooked} }})
	require.NoError(t, err)
	require.NoError(t, started.Journal.Barrier(l.ctx))
	l.mu.Lock()
	l.Rig = started
	l.mu.Unlock()
	l.live()
	require.NoError(t, l.Close())
	return l
}

// redundant checks that every shard which the metadata takes for good is, so that no crash costs redundancy unnoticed.
func (l *life) redundant(fsys vfs.FS) (err error) {
	store, err := embedded.Open(fsys, rig.MetadataDir, slog.New(slog.DiscardHandler))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, store.Close()) }()
	return workload.VerifyShards(l.ctx, store, fsys, func(chunk meta.Chunk, i int, path string, err error) bool {
		return chunk.Bad.Has(i) || chunk.Length == shard.HeaderSize || path == l.removed && errors.Is(err, fs.ErrNotExist)
	})
}

// kept starts the store again, and checks every promise, before and after it has healed and cleaned itself.
func (p promises) kept(ctx context.Context, fs vfs.FS) (err error) {
	r, err := rig.Start(ctx, rig.Options{FS: fs, Disks: disks})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	read := func() error {
		for name, allowed := range p {
			data, err := r.Get(ctx, rig.Named(name))
			if err != nil && common.KindOf(err) != common.NotFound {
				return fmt.Errorf("%s: %w", name, err)
			}
			if !slices.ContainsFunc(allowed, func(a []byte) bool { return bytes.Equal(a, data) }) {
				return fmt.Errorf("%s has %d bytes that are not what was acknowledged", name, len(data))
			}
		}
		return nil
	}
	if err := read(); err != nil {
		return err
	}
	// Reads find only the damage that is in the blocks which they use.
	_, err = meta.Ask(ctx, r.Store, meta.ScrubJob)
	time.Sleep(time.Minute) // for unfinished uploads to expire, too
	_, maintainErr := r.Maintainer.Now(ctx, 0, false)
	err = errors.Join(err, maintainErr, read())
	r.Stop()
	return errors.Join(err, workload.AuditRecords(ctx, r.Store), workload.AuditFiles(ctx, r.Store, fs))
}

// recoverable rebuilds the metadata from the disks alone. It may be some seconds old, but all that it names must be whole.
func recoverable(ctx context.Context, fs vfs.FS) (err error) {
	log := slog.New(slog.DiscardHandler)
	store, err := embedded.Open(fs, "/recovered", log)
	if err != nil {
		return err
	}
	recovery := journal.Recovery{Store: store, Log: log, Progress: func(string, int64, int64) {}}
	for i := range disks {
		disk, release, err := dataserver.Inspect(fs, rig.Dir(i), log)
		if err != nil {
			return err
		}
		release()
		recovery.Sources = append(recovery.Sources, journal.Source{ID: disk.ID(), Disk: disk})
	}
	_, err = recovery.Run(ctx)
	if err = errors.Join(err, workload.AuditRecords(ctx, store), store.Close()); err != nil {
		return fmt.Errorf("recovering: %w", err)
	}
	r, err := rig.Start(ctx, rig.Options{FS: fs, MetadataDir: "/recovered", Disks: disks})
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	page, err := r.Objects.ListVersions(ctx, objects.Listing{Bucket: common.DefaultBucket, Limit: 100}, objects.Selector{})
	for _, v := range page.Records {
		if readErr := r.Objects.Read(ctx, io.Discard, v, 0, v.Content.Size); readErr != nil {
			err = errors.Join(err, fmt.Errorf("after recovery, %s: %w", v.Name, readErr))
		}
	}
	return err
}

// eachOperation calls try for operation 0, 1 and so on, or in the short form for a sample, until it reports that the
// life was over before that operation. It returns the first failure.
func eachOperation(t *testing.T, stride, least int, try func(t *testing.T, n int) (reached bool, err error)) (err error) {
	tried := 0
	for n, reached := random(0).IntN(stride), true; reached && err == nil && !t.Failed(); n += stride {
		synctest.Test(t, func(t *testing.T) { reached, err = try(t, n) })
		if tried++; !reached {
			require.Greater(t, n, least, "the life is too short to have done its work")
			t.Logf("tried %d of about %d operations", tried-1, n)
		}
	}
	return err
}

func stride() int {
	if long() > 0 {
		return 1
	}
	return 23
}

// cutPower returns a try that loses power at an operation. Syncs that skip picks are not carried out.
func cutPower(skip func(operation) bool) func(*testing.T, int) (bool, error) {
	return func(t *testing.T, n int) (bool, error) {
		var left, copied *vfs.MemFS
		var promised promises
		var at operation
		count := 0
		l := run(t, func(l *life, op operation) error {
			if op.path == "" {
				return nil
			}
			if count++; count == n+1 {
				// Every other time, some of what was not synced has reached the disk all the same.
				survives := vfs.CrashCloneCfg{UnsyncedDataPercent: n % 2 * 50, RNG: random(n)}
				left, copied, promised, at = l.mem.CrashClone(survives), l.mem.CrashClone(survives), maps.Clone(l.promised), op
			}
			if op.verb == "sync" && skip(op) {
				return errSkip
			}
			return nil
		})
		if left == nil {
			return false, nil
		}
		if err := errors.Join(l.redundant(left), promised.kept(t.Context(), left), recoverable(t.Context(), copied)); err != nil {
			return true, fmt.Errorf("power lost at operation %d, %v: %w", n, at, err)
		}
		return true, nil
	}
}

func TestPowerLossAtEachOperation(t *testing.T) {
	require.NoError(t, eachOperation(t, stride(), 200, cutPower(func(operation) bool { return false })))
}

// This is the proof that the test above can fail.
func TestPowerLossFindsEachMissingSync(t *testing.T) {
	for name, skip := range map[string]func(operation) bool{
		"shards":      func(op operation) bool { return strings.HasSuffix(op.path, ".shard") },
		"journal":     func(op operation) bool { return strings.HasSuffix(op.path, ".journal") },
		"rebuilt":     func(op operation) bool { return strings.HasSuffix(op.path, "-tmp") },
		"directories": func(op operation) bool { return strings.HasPrefix(op.path, "/disk") && strings.HasSuffix(op.path, "/") },
		"metadata":    func(op operation) bool { return strings.HasSuffix(op.path, ".log") },
	} {
		t.Run(name, func(t *testing.T) {
			err := eachOperation(t, 47, 200, cutPower(skip))
			require.Error(t, err)
			t.Logf("%.300v", err)
		})
	}
}

func TestAFailureAtEachOperation(t *testing.T) {
	require.NoError(t, eachOperation(t, stride(), 200, fail(func(operation) bool { return true })))
}

// A shard whose sync failed reads back well from memory, and must not pass for good.
func TestAFailureAtEachSyncOfAShard(t *testing.T) {
	require.NoError(t, eachOperation(t, min(stride(), 5), 30, fail(func(op operation) bool { return op.verb == "sync" && strings.HasSuffix(op.path, ".shard") })))
}

// fail returns a try that fails one of the operations that pick takes.
func fail(pick func(operation) bool) func(*testing.T, int) (bool, error) {
	return func(t *testing.T, n int) (bool, error) {
		var at operation
		count := 0
		l := run(t, func(_ *life, op operation) error {
			if op.fault(n) != nil && pick(op) {
				if count++; count == n+1 {
					at = op
					return op.fault(n)
				}
			}
			return nil
		})
		// What a failed sync left unsynced is lost.
		left := l.mem.CrashClone(vfs.CrashCloneCfg{})
		if err := errors.Join(l.redundant(left), l.promised.kept(t.Context(), left)); err != nil {
			return true, fmt.Errorf("failure at operation %d, %v: %w", n, at, err)
		}
		return count > n, nil
	}
}
