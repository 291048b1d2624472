package remote

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"testing/iotest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	dataserver "doss/dataServer"
	"doss/meta"
	"doss/meta/embedded"
	"doss/shard"
	"doss/test/harness"
)

const secret = "the cluster's secret"

// fixture is a real disk behind a real handler.
type fixture struct {
	t       *testing.T
	handler *Handler
	record  meta.Disk
	cluster common.ID
	local   shard.Disk
	conns   atomic.Int64
}

func newFixture(t *testing.T) *fixture {
	log := slog.New(slog.DiscardHandler)
	store, err := embedded.Open(vfs.NewMem(), "meta", log)
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	disks, err := dataserver.Open(t.Context(), store, dataserver.Options{FS: vfs.Default, Dirs: []string{t.TempDir()}, Secret: secret, Log: log})
	require.NoError(t, err)
	t.Cleanup(disks.Close)
	records, err := meta.All[meta.Disk](t.Context(), store, meta.Range{})
	require.NoError(t, err)
	f := &fixture{t: t, handler: NewHandler(secret, time.Minute, disks.Disk), record: records[0], cluster: disks.Cluster().ID}
	t.Cleanup(func() { f.handler.Close(time.Minute) })
	f.local, err = disks.Disk(f.record.ID)
	require.NoError(t, err)
	return f
}

// through returns the disk as a client sees it that talks to handler.
func (f *fixture) through(handler http.Handler) disk {
	server := httptest.NewUnstartedServer(handler)
	server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			f.conns.Add(1)
		}
	}
	server.Start()
	f.t.Cleanup(server.Close)
	return disk{Client: NewClient(secret, nil), address: server.URL, id: f.record.ID}
}

// file returns a new shard with cells of these sizes.
func (f *fixture) file(cells ...int) (shard.Header, []byte) {
	header := shard.Header{Name: shard.Name{Chunk: common.NewID(), Index: 1}, Cluster: f.cluster, Data: 4, Parity: 2}
	file := header.Encode()
	for i, size := range cells {
		file = append(file, header.Name.Framer().Cell(nil, int64(len(file)), harness.Random(i, size))...)
	}
	return header, file
}

func (f *fixture) installed(cells ...int) (shard.Name, []byte) {
	header, file := f.file(cells...)
	require.NoError(f.t, f.local.Install(f.t.Context(), header.Name, int64(len(file)), bytes.NewReader(file)))
	return header.Name, file
}

func TestEveryCallWorks(t *testing.T) { sealedAndSigned(t, testEveryCall) }

func testEveryCall(t *testing.T, f *fixture, d disk) {
	ctx := t.Context()
	header, file := f.file(1, shard.MaxCell, shard.MaxCell, 70_000)
	name, length := header.Name, int64(len(file))
	require.NoError(t, d.Create(ctx, header))
	require.NoError(t, d.Append(ctx, name, shard.HeaderSize, file[shard.HeaderSize:][:frameSize], false))
	require.NoError(t, d.Append(ctx, name, shard.HeaderSize+frameSize, file[shard.HeaderSize+frameSize:], false))
	require.NoError(t, d.Append(ctx, name, length, nil, true))
	require.NoError(t, d.Finish(ctx, name))
	require.NoError(t, d.Verify(ctx, name, length))
	size, err := d.Size(ctx, name)
	require.NoError(t, err)
	require.Equal(t, length, size)
	for _, offset := range []int{0, 7, len(file) - 1, len(file), len(file) + 1} {
		for _, n := range []int{0, 1, shortBody, shortBody + 1, frameSize - 1, frameSize, frameSize + 1, 2 * frameSize, 2 * len(file)} {
			buf := make([]byte, n)
			got, err := d.ReadAt(ctx, name, int64(offset), buf)
			require.NoError(t, err)
			require.True(t, bytes.Equal(file[min(offset, len(file)):min(offset+n, len(file))], buf[:got]), "%d bytes at %d", n, offset)
		}
	}
	require.NoError(t, d.Install(ctx, name, length, iotest.HalfReader(bytes.NewReader(file))))
	names, err := d.List(ctx)
	require.NoError(t, err)
	require.Equal(t, []shard.Name{name}, names)
	require.NoError(t, d.Remove(ctx, name))
	names, err = d.List(ctx)
	require.NoError(t, err)
	require.Empty(t, names)
	beat, err := d.Probe(ctx)
	require.NoError(t, err)
	require.Equal(t, f.record.ID, beat.Disk)
	require.Positive(t, beat.Free)
	require.EqualValues(t, 2, f.conns.Load(), "one for the install, and one for all else")
}

// heldDisk tells of each append, and then waits to be let go.
type heldDisk struct {
	shard.Disk
	entered, release chan struct{}
}

func (d heldDisk) Append(context.Context, shard.Name, int64, []byte, bool) error {
	d.entered <- struct{}{}
	<-d.release
	return nil
}

func (f *fixture) held() (heldDisk, *Handler) {
	held := heldDisk{f.local, make(chan struct{}, 1), make(chan struct{})}
	return held, NewHandler(secret, time.Minute, func(common.ID) (shard.Disk, error) { return held, nil })
}

func TestARestartFinishesTheCallsUnderWayAndFailsNoOther(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	held, old := f.held()
	var current atomic.Pointer[Handler]
	current.Store(old)
	d := f.through(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { current.Load().ServeHTTP(w, r) }))
	appended, closed := make(chan error), make(chan struct{})
	go func() { appended <- d.Append(ctx, shard.Name{}, 0, nil, true) }()
	<-held.entered
	_, err := d.Probe(ctx) // leaves a connection idle
	require.NoError(t, err)
	go func() {
		old.Close(time.Minute)
		close(closed)
	}()
	require.Eventually(t, func() bool {
		_, err := d.Probe(ctx)
		return err != nil
	}, time.Minute, time.Millisecond)
	select {
	case <-closed:
		require.Fail(t, "Close did not wait for the append")
	default:
	}
	close(held.release)
	require.NoError(t, <-appended)
	<-closed

	current.Store(f.handler)
	_, err = d.Probe(ctx)
	require.NoError(t, err, "the append's connection was kept, and is dead")
}

func TestACallEndsWithItsContext(t *testing.T) {
	f := newFixture(t)
	held, handler := f.held()
	defer close(held.release)
	d := f.through(handler)
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		<-held.entered
		cancel()
	}()
	require.ErrorIs(t, d.Append(ctx, shard.Name{}, 0, nil, true), context.Canceled)
	_, err := d.Probe(t.Context())
	require.NoError(t, err, "the reply to the append is not taken for this one's")

	d.patience = 100 * time.Millisecond
	require.ErrorContains(t, d.Append(t.Context(), shard.Name{}, 0, nil, true), "did not answer")
}

func TestErrorsKeepTheirKind(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	d := f.through(f.handler)
	name, file := f.installed(shard.MaxCell, shard.MaxCell)
	length := int64(len(file))
	_, err := d.Size(ctx, shard.Name{})
	require.ErrorIs(t, err, common.NotFound)
	require.ErrorIs(t, d.Append(ctx, name, length, file, true), common.NotFound)
	require.ErrorIs(t, d.Verify(ctx, name, length+100), common.Corrupt)
	require.ErrorIs(t, d.Install(ctx, name, length, bytes.NewReader(file[:length-1])), common.Corrupt)
	require.ErrorIs(t, d.Install(ctx, name, length, iotest.ErrReader(common.Full)), common.Full)
	// The disk refuses this long before the client has sent it.
	require.ErrorIs(t, d.Install(ctx, name, 32*common.MiB, bytes.NewReader(make([]byte, 32*common.MiB))), common.Corrupt)
	require.NoError(t, d.Verify(ctx, name, length), "a failed install leaves the old file")

	d.id = common.NewID()
	_, err = d.Size(ctx, name)
	require.Equal(t, common.Unavailable, common.KindOf(err), "a disk that is not there says nothing about its files")
	d.address = "http://" + harness.FreeAddress(t)
	require.Equal(t, common.Unavailable, common.KindOf(d.Remove(ctx, name)))
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(p []byte) (int, error) { return f(p) }

func TestPatienceIsForTheServerAndNotTheProducer(t *testing.T) {
	f := newFixture(t)
	header, file := f.file(100)
	d := f.through(f.handler)
	d.patience = time.Second
	slow := readerFunc(func([]byte) (int, error) {
		time.Sleep(d.patience * 3 / 2)
		return 0, io.EOF
	})
	require.NoError(t, d.Install(t.Context(), header.Name, int64(len(file)), io.MultiReader(slow, bytes.NewReader(file))))

	thaw := make(chan struct{})
	defer close(thaw)
	d = f.through(http.HandlerFunc(func(http.ResponseWriter, *http.Request) { <-thaw }))
	d.patience = 100 * time.Millisecond
	_, err := d.Probe(t.Context())
	require.ErrorContains(t, err, "did not answer")
	require.ErrorContains(t, d.Append(t.Context(), header.Name, 0, make([]byte, 32*common.MiB), true), "did not answer")
}

func TestSourceIsNotReadAfterTheCall(t *testing.T) {
	f := newFixture(t)
	d := f.through(f.handler)
	var reading, returned, late atomic.Bool
	ctx, cancel := context.WithCancel(t.Context())
	err := d.Install(ctx, shard.Name{}, common.MiB, readerFunc(func(p []byte) (int, error) {
		reading.Store(true)
		defer reading.Store(false)
		late.Store(returned.Load())
		cancel()
		time.Sleep(50 * time.Millisecond)
		return len(p), nil
	}))
	returned.Store(true)
	require.ErrorIs(t, err, common.Unavailable)
	require.False(t, reading.Load())
	time.Sleep(100 * time.Millisecond)
	require.False(t, late.Load())
}

// headerDisk passes on the header of each file that it is asked to create.
type headerDisk struct {
	shard.Disk
	headers chan shard.Header
}

func (d headerDisk) Create(_ context.Context, header shard.Header) error {
	d.headers <- header
	return nil
}

func TestAFileOfCompactionIsCreatedAsOne(t *testing.T) {
	f, local := newFixture(t), headerDisk{headers: make(chan shard.Header, 1)}
	d := f.through(NewHandler(secret, time.Minute, func(common.ID) (shard.Disk, error) { return local, nil }))
	header, _ := f.file()
	for _, header.Compacting = range []bool{true, false} {
		require.NoError(t, d.Create(t.Context(), header))
		require.Equal(t, header, <-local.headers)
	}
}
