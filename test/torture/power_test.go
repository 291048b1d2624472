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

	apiserver "doss/apiServer"
	"doss/apiServer/journal"
	"doss/apiServer/objects"
	"doss/common"
	dataserver "doss/dataServer"
	"doss/meta"
	"doss/meta/embedded"
	"doss/shard"
	"doss/test/harness"
	"doss/test/rig"
	"doss/test/workload"
)

// scenario is a store, and what happens to it while the power may be cut.
type scenario struct {
	disks int
	// capacity, unless 0, is that of each disk.
	capacity int64
	// firstFlags, unless nil, take the place of flags until the life restarts.
	flags, firstFlags []string
	bucket            string
	// prepare, unless nil, comes before the first operation that may fail.
	prepare func(*life) error
	live    func(*life)
	// watch, unless nil, sees each operation of live.
	watch func(*life, operation)
	// goOn, unless nil, follows a restart, before any command is given.
	goOn func(*life) error
}

// everyday takes a store through upload, repair, a drain, purge and compaction.
func everyday() scenario {
	return scenario{disks: 7, bucket: common.DefaultBucket, live: (*life).liveEveryday}
}

// limit gives the disks their capacity.
func (s scenario) limit(fs vfs.FS) vfs.FS {
	if s.capacity == 0 {
		return fs
	}
	return &rig.Limited{FS: fs, Capacity: s.capacity}
}

func (s scenario) options(fs vfs.FS) rig.Options {
	return rig.Options{FS: s.limit(fs), Disks: s.disks, Flags: s.flags}
}

func (s scenario) target(name string) objects.Target {
	return objects.Target{Bucket: s.bucket, Name: name}
}

// promises has, for each name, the contents that it may have. nil stands for absent.
type promises map[string][][]byte

// life is a store that goes through a scenario. Any step may fail.
type life struct {
	scenario
	*rig.Rig
	ctx     context.Context
	mem     *vfs.MemFS
	started rig.Options

	mu       sync.Mutex
	promised promises
	// removed is the shard file that the life itself takes away.
	removed  string
	pressure pressure
}

// write records that a name may have new content from now on, and must once that is acknowledged.
func (l *life) write(name string, data []byte, do func() error) error {
	l.mu.Lock()
	if l.promised[name] == nil {
		l.promised[name] = [][]byte{nil}
	}
	l.promised[name] = append(slices.Clone(l.promised[name]), data)
	l.mu.Unlock()
	err := do()
	if err == nil {
		l.mu.Lock()
		l.promised[name] = [][]byte{data}
		l.mu.Unlock()
	}
	return err
}

func (l *life) tryPut(name string, seed, size int) error {
	data := harness.Random(seed, size)
	return l.write(name, data, func() error {
		_, err := l.Objects.Put(l.ctx, objects.Destination{Bucket: l.bucket, Name: name}, rig.Body(data))
		return err
	})
}

func (l *life) tryDelete(name string) error {
	return l.write(name, nil, func() error {
		_, err := l.Objects.Delete(l.ctx, objects.Deletion{Target: l.target(name)})
		return err
	})
}

// What fails is in the promises.
func (l *life) put(name string, seed, size int) { _ = l.tryPut(name, seed, size) }
func (l *life) delete(name string)              { _ = l.tryDelete(name) }

func (l *life) resume(name string, seed int) {
	data := harness.Random(seed, 9000)
	_ = l.write(name, data, func() error {
		to := objects.Destination{Bucket: l.bucket, Name: name}
		progress, err := l.Objects.Begin(l.ctx, objects.Begin{To: to, Size: 9000, Hash: sha256.Sum256(data), Life: time.Minute})
		for at := int64(0); at < 9000 && err == nil; at += 4500 {
			_, err = l.Objects.Append(l.ctx, objects.Piece{Upload: progress.ID, First: at, Length: 4500, Body: bytes.NewReader(data[at : at+4500])})
		}
		return err
	})
}

// restart is for a life in which no operation fails.
func (l *life) restart(flags ...string) {
	options := l.started
	options.Flags = flags
	err := l.Close()
	if err == nil {
		l.Rig, err = rig.Start(l.ctx, options)
	}
	if err != nil {
		panic(err)
	}
}

func (l *life) liveEveryday() {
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
func (s scenario) run(t *testing.T, h func(*life, operation) error) *life {
	l, begun := &life{scenario: s, ctx: t.Context(), mem: vfs.NewCrashableMem(), promised: promises{}}, false
	hooked := func(op operation) error {
		l.mu.Lock()
		defer l.mu.Unlock()
		if !begun {
			return nil
		}
		if s.watch != nil {
			s.watch(l, op)
		}
		return h(l, op)
	}
	options := s.options(l.mem)
	options.FS, options.Wrap = hookedFS{options.FS, hooked}, func(s meta.Store) meta.Store { return hookedStore{s, hooked} }
	if l.started = options; s.firstFlags != nil {
		options.Flags = s.firstFlags
	}
	var err error
	l.Rig, err = rig.Start(l.ctx, options)
	require.NoError(t, err)
	defer func() { require.NoError(t, l.Close()) }()
	if s.prepare != nil {
		require.NoError(t, s.prepare(l))
	}
	require.NoError(t, l.Journal.Barrier(l.ctx))
	l.mu.Lock()
	begun = true
	l.mu.Unlock()
	s.live(l)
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
func (s scenario) kept(ctx context.Context, p promises, fs *vfs.MemFS) (err error) {
	r, err := rig.Start(ctx, s.options(fs))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	read := func() error {
		for name, allowed := range p {
			data, err := r.Get(ctx, s.target(name))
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
	if s.goOn != nil {
		if err := errors.Join(s.goOn(&life{scenario: s, Rig: r, ctx: ctx, mem: fs, promised: p}), read()); err != nil {
			return err
		}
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
func (s scenario) recoverable(ctx context.Context, fs vfs.FS) (err error) {
	log := slog.New(slog.DiscardHandler)
	store, err := embedded.Open(fs, "/recovered", log)
	if err != nil {
		return err
	}
	settings, err := s.options(fs).Settings()
	if err != nil {
		return err
	}
	recovery := journal.Recovery{Store: store, MasterKeys: apiserver.MasterKeys(settings), Log: log, Progress: func(string, int64, int64) {}}
	for i := range s.disks {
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
	options := s.options(fs)
	options.MetadataDir = "/recovered"
	r, err := rig.Start(ctx, options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	page, err := r.Objects.ListVersions(ctx, objects.Listing{Bucket: s.bucket, Limit: 100}, objects.Selector{})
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

// stride is how far apart the operations are that a test tries.
func stride(short int) int {
	if long() > 0 {
		return 1
	}
	return short
}

// cutPower returns a try that loses power at an operation. Syncs that skip picks are not carried out.
func (s scenario) cutPower(skip func(operation) bool) func(*testing.T, int) (bool, error) {
	return func(t *testing.T, n int) (bool, error) {
		var left, copied *vfs.MemFS
		var promised promises
		var at operation
		count := 0
		l := s.run(t, func(l *life, op operation) error {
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
		if err := errors.Join(l.redundant(left), s.kept(t.Context(), promised, left), s.recoverable(t.Context(), copied)); err != nil {
			return true, fmt.Errorf("power lost at operation %d, %v: %w", n, at, err)
		}
		return true, nil
	}
}

func TestPowerLossAtEachOperation(t *testing.T) {
	require.NoError(t, eachOperation(t, stride(23), 200, everyday().cutPower(func(operation) bool { return false })))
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
			err := eachOperation(t, 47, 200, everyday().cutPower(skip))
			require.Error(t, err)
			t.Logf("%.300v", err)
		})
	}
}

func TestAFailureAtEachOperation(t *testing.T) {
	require.NoError(t, eachOperation(t, stride(23), 200, everyday().fail(func(operation) bool { return true })))
}

// A shard whose sync failed reads back well from memory, and must not pass for good.
func TestAFailureAtEachSyncOfAShard(t *testing.T) {
	require.NoError(t, eachOperation(t, stride(5), 30, everyday().fail(func(op operation) bool { return op.verb == "sync" && strings.HasSuffix(op.path, ".shard") })))
}

// fail returns a try that fails one of the operations that pick takes.
func (s scenario) fail(pick func(operation) bool) func(*testing.T, int) (bool, error) {
	return func(t *testing.T, n int) (bool, error) {
		var at operation
		count := 0
		l := s.run(t, func(_ *life, op operation) error {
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
		if err := errors.Join(l.redundant(left), s.kept(t.Context(), l.promised, left)); err != nil {
			return true, fmt.Errorf("failure at operation %d, %v: %w", n, at, err)
		}
		return count > n, nil
	}
}
