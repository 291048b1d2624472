package dataserver

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/meta/embedded"
	"doss/shard"
)

type fixture struct {
	t     *testing.T
	store meta.Store
	root  string
}

func newFixture(t *testing.T) fixture {
	store, err := embedded.Open(vfs.NewMem(), "meta", slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	return fixture{t, store, t.TempDir()}
}

func (f fixture) open(names ...string) (*Server, error) {
	options := Options{FS: vfs.Default, Host: "h", Log: slog.New(slog.DiscardHandler)}
	for _, name := range names {
		options.Dirs = append(options.Dirs, filepath.Join(f.root, name))
	}
	s, err := Open(f.t.Context(), f.store, options)
	if err == nil {
		f.t.Cleanup(s.Close)
	}
	return s, err
}

func (f fixture) mustOpen(names ...string) *Server {
	s, err := f.open(names...)
	require.NoError(f.t, err)
	return s
}

// sample returns a chunk of one shard on the server's first disk, and that shard's file.
func sample(s *Server) (meta.Chunk, []byte) {
	chunk := meta.Chunk{ID: common.NewID(), Data: 1, Shards: []meta.Location{{Disk: s.disks[0].ID()}}, Sealed: true}
	file := append(chunk.Header(s.cluster.ID, 0).Encode(), chunk.ShardName(0).Framer().Cell(nil, shard.HeaderSize, []byte("data"))...)
	chunk.Length = int64(len(file))
	return chunk, file
}

func TestAppendsNoticeOtherWritersAndEndAtTheFirstFault(t *testing.T) {
	s, ctx := newFixture(t).mustOpen("a"), t.Context()
	d := s.disks[0]
	for what, disturb := range map[string]func(path string) error{
		"deleted": os.Remove,
		"overwritten": func(path string) error {
			return os.WriteFile(path, make([]byte, shard.HeaderSize), 0o600)
		},
	} {
		chunk, file := sample(s)
		name := chunk.ShardName(0)
		require.NoError(t, d.Create(ctx, chunk.Header(s.cluster.ID, 0)))
		require.Error(t, d.Create(ctx, chunk.Header(s.cluster.ID, 0)))
		require.NoError(t, disturb(d.path(name)))
		require.Error(t, d.Append(ctx, name, shard.HeaderSize, file[shard.HeaderSize:], true), what)
		require.ErrorContains(t, d.Append(ctx, name, shard.HeaderSize, nil, true), "not open", what)
	}

	chunk, file := sample(s)
	require.NoError(t, d.Create(ctx, chunk.Header(s.cluster.ID, 0)))
	d.closeIdle(0)
	require.NoError(t, d.Append(ctx, chunk.ShardName(0), shard.HeaderSize, file[shard.HeaderSize:], true), "a slow writer can go on")
	require.NoError(t, d.Verify(ctx, chunk.ShardName(0), chunk.Length))
}

func TestARequestThatItsRemovalOvertookLeavesNoFile(t *testing.T) {
	s, ctx := newFixture(t).mustOpen("a"), t.Context()
	d := s.disks[0]
	chunk, file := sample(s)
	require.NoError(t, d.Remove(ctx, chunk.ShardName(0)))
	require.ErrorContains(t, d.Create(ctx, chunk.Header(s.cluster.ID, 0)), "ordered removed")
	require.ErrorContains(t, d.Install(ctx, chunk.ShardName(0), chunk.Length, bytes.NewReader(file)), "ordered removed")

	chunk, file = sample(s)
	slow, sender := io.Pipe()
	go func() {
		_, _ = sender.Write(file[:1])
		err := d.Remove(ctx, chunk.ShardName(0))
		_, _ = sender.Write(file[1:])
		sender.CloseWithError(err)
	}()
	require.ErrorContains(t, d.Install(ctx, chunk.ShardName(0), chunk.Length, slow), "ordered removed")
	names, err := d.List(ctx)
	require.NoError(t, err)
	require.Empty(t, names)
}

func TestABadInstallLeavesTheOldFile(t *testing.T) {
	s, ctx := newFixture(t).mustOpen("a"), t.Context()
	d := s.disks[0]
	chunk, file := sample(s)
	require.NoError(t, d.Install(ctx, chunk.ShardName(0), chunk.Length, bytes.NewReader(file)))
	for _, bad := range [][]byte{file[:len(file)-1], append(bytes.Clone(file[:len(file)-1]), ^file[len(file)-1])} {
		require.ErrorIs(t, d.Install(ctx, chunk.ShardName(0), chunk.Length, bytes.NewReader(bad)), common.Corrupt)
	}
	require.NoError(t, d.Verify(ctx, chunk.ShardName(0), chunk.Length))
	files, err := os.ReadDir(d.dir)
	require.NoError(t, err)
	require.Len(t, files, 3, "the shard, the label and the lock")
}

func TestTheShardsOfADiskThatIsAwayAreNotTakenForDamaged(t *testing.T) {
	s := newFixture(t).mustOpen("a")
	d := s.disks[0]
	chunk, _ := sample(s)
	require.NoError(t, os.Rename(d.dir, d.dir+" away"))
	damaged, err := d.damaged(t.Context(), chunk.ShardName(0), chunk.Length)
	require.False(t, damaged)
	require.ErrorIs(t, err, common.Unavailable)
	require.NotErrorIs(t, err, common.NotFound)
}

func TestIdentityFollowsTheLabelAndThenThePath(t *testing.T) {
	f := newFixture(t)
	s := f.mustOpen("a", "b")
	a, b := s.disks[0].ID(), s.disks[1].ID()
	_, err := f.open("a")
	require.ErrorContains(t, err, "in use")
	s.Close()

	require.NoError(t, os.Rename(filepath.Join(f.root, "a"), filepath.Join(f.root, "moved")))
	require.NoError(t, os.Rename(filepath.Join(f.root, "b"), filepath.Join(f.root, "old b")))
	s = f.mustOpen("a", "b", "moved")
	require.NotContains(t, []common.ID{a, b}, s.disks[0].ID(), "a new disk where another was")
	require.Equal(t, b, s.disks[1].ID(), "a replacement")
	require.Equal(t, a, s.disks[2].ID())
	_, err = f.open("old b")
	require.ErrorContains(t, err, "was replaced")
	s.Close()

	require.NoError(t, os.WriteFile(filepath.Join(f.root, "b", labelFile), []byte(`{"format": 2}`), 0o600))
	_, err = f.open("a", "b")
	require.ErrorIs(t, err, common.NewerFormat)
}

func TestTheWatcherRescansAfterAnOverflow(t *testing.T) {
	text, err := os.ReadFile("/proc/sys/fs/inotify/max_queued_events")
	limit, _ := strconv.Atoi(strings.TrimSpace(string(text)))
	if err != nil {
		t.Skip("only inotify can be made to overflow")
	}
	f := newFixture(t)
	s, ctx := f.mustOpen("a"), t.Context()
	chunk, file := sample(s)
	require.NoError(t, s.disks[0].Install(ctx, chunk.ShardName(0), chunk.Length, bytes.NewReader(file)))
	require.NoError(t, meta.Update(ctx, f.store, func(tx *meta.Tx) error {
		tx.Put(chunk)
		return nil
	}))
	w := &watcher{disk: s.disks[0], store: f.store, changed: map[shard.Name]bool{}}
	defer w.stop()
	require.NoError(t, w.step(ctx))

	// Two files in turn, so that the kernel cannot merge the events. The deletion then finds the queue full.
	for i := range limit + 5000 {
		path := filepath.Join(s.disks[0].dir, fmt.Sprint(i%2))
		if i < 2 {
			require.NoError(t, os.WriteFile(path, nil, 0o600))
		}
		require.NoError(t, os.Chtimes(path, time.Time{}, time.Now()))
	}
	require.NoError(t, os.Remove(s.disks[0].path(chunk.ShardName(0))))
	require.Eventually(t, func() bool {
		err := w.step(context.Background())
		found, _, _ := meta.Get[meta.Chunk](ctx, f.store, chunk.Key())
		return err == nil && found.Bad.Has(0)
	}, time.Minute, time.Millisecond)
}

// scanning is a store that calls a function in the middle of a scan.
type scanning struct {
	meta.Store
	meanwhile *func()
}

func (s scanning) Scan(ctx context.Context, table meta.Table, keys meta.Range, limit int) ([]meta.Record, error) {
	(*s.meanwhile)()
	return s.Store.Scan(ctx, table, keys, limit)
}

func TestADiskThatComesBackWhileItIsLookedForKeepsItsLabel(t *testing.T) {
	f, meanwhile := newFixture(t), func() {}
	f.store = scanning{f.store, &meanwhile}
	s := f.mustOpen("a")
	d, before := s.disks[0], s.disks[0].state.Load().label
	require.NoError(t, os.Rename(d.dir, d.dir+".away"))
	meanwhile = sync.OnceFunc(func() { require.NoError(t, os.Rename(d.dir+".away", d.dir)) })
	require.Error(t, s.attach(t.Context(), d, false))
	require.NoError(t, s.attach(t.Context(), d, false))
	require.Equal(t, before, d.state.Load().label)
}
