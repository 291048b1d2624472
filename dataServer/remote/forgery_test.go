package remote

import (
	"bufio"
	"bytes"
	"crypto/x509"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/stream"
)

// tap stands on a connection after its handshake. It records what passes, and changes the bytes at one place.
type tap struct {
	net.Conn
	sent, received []byte
	// flipSent and flipReceived are offsets, counted from 1.
	flipSent, flipReceived int
}

func flip(seen, b []byte, at int) {
	if at -= len(seen) + 1; at >= 0 && at < len(b) {
		b[at] ^= 1
	}
}

func (t *tap) Write(b []byte) (int, error) {
	b = slices.Clone(b)
	flip(t.sent, b, t.flipSent)
	t.sent = append(t.sent, b...)
	return t.Conn.Write(b)
}

func (t *tap) Read(b []byte) (int, error) {
	n, err := t.Conn.Read(b)
	flip(t.received, b[:n], t.flipReceived)
	t.received = append(t.received, b[:n]...)
	return n, err
}

func (f *fixture) tapped(d disk, on *tap) *conn {
	c, err := d.connect(f.t.Context())
	require.NoError(f.t, err)
	f.t.Cleanup(func() { _ = c.Close() })
	on.Conn, c.Conn = c.Conn, on
	c.reader.Reset(on)
	return c
}

func (f *fixture) size(name shard.Name) int {
	size, err := f.local.Size(f.t.Context(), name)
	require.NoError(f.t, err)
	return int(size)
}

func sealedAndSigned(t *testing.T, test func(*testing.T, *fixture, disk)) {
	for name, hidden := range map[string]bool{"sealed": false, "signed": true} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t)
			d := f.through(f.handler)
			d.hidden = hidden
			test(t, f, d)
		})
	}
}

func TestChangedCallsWriteNothing(t *testing.T) {
	sealedAndSigned(t, func(t *testing.T, f *fixture, d disk) {
		header, file := f.file(shard.MaxCell)
		cells := file[shard.HeaderSize:]
		require.NoError(t, f.local.Create(t.Context(), header))
		c := call{disk: d.id, op: opAppend, name: header.Name, offset: shard.HeaderSize, length: int64(len(cells)), hidden: d.hidden}
		const head = callSize + tagSize
		for _, at := range []int{1, 2, callSize, head, head + 1, head + frameSize, head + frameSize + tagSize + 1, head + len(cells) + 2*tagSize} {
			_, err := d.exchange(t.Context(), f.tapped(d, &tap{flipSent: at}), c, cells, nil)
			require.Error(t, err, at)
			require.Equal(t, shard.HeaderSize, f.size(header.Name), at)
		}
		_, err := d.exchange(t.Context(), f.tapped(d, &tap{}), c, cells, nil)
		require.NoError(t, err)
		require.Equal(t, len(file), f.size(header.Name))
	})
}

func TestChangedInstallLeavesNoFile(t *testing.T) {
	sealedAndSigned(t, func(t *testing.T, f *fixture, d disk) {
		header, file := f.file(shard.MaxCell)
		// The first byte of a signed frame is its tag's, so every checksum in the file still holds.
		on := f.tapped(d, &tap{flipSent: callSize + frameSize + 2*tagSize + 1})
		r, err := d.exchange(t.Context(), on, call{disk: d.id, op: opInstall, name: header.Name, length: int64(len(file)), hidden: d.hidden}, file, nil)
		_, err = d.outcome(t.Context(), r, err)
		require.ErrorContains(t, err, errForged.Error())
		_, err = f.local.Size(t.Context(), header.Name)
		require.ErrorIs(t, err, common.NotFound)
	})
}

func TestChangedRepliesAreNotBelieved(t *testing.T) {
	sealedAndSigned(t, func(t *testing.T, f *fixture, d disk) {
		name, file := f.installed(shard.MaxCell)
		const head = replySize + tagSize
		for _, at := range []int{1, 2, head, head + 1, head + frameSize, head + len(file) + 2*tagSize} {
			require.True(t, d.idle.keep(d.address, f.tapped(d, &tap{flipReceived: at})))
			_, err := d.ReadAt(t.Context(), name, 0, make([]byte, len(file)))
			require.ErrorIs(t, err, errForged, at)
			require.Equal(t, common.Unavailable, common.KindOf(err), at)
		}

		on := &tap{}
		c := f.tapped(d, on)
		require.True(t, d.idle.keep(d.address, c))
		require.NoError(t, d.Finish(t.Context(), name))
		c.reader.Reset(bytes.NewReader(on.received))
		require.ErrorIs(t, d.Append(t.Context(), name, 0, nil, true), errForged, "an earlier success")
	})
}

func TestReplayRemovesNothing(t *testing.T) {
	sealedAndSigned(t, func(t *testing.T, f *fixture, d disk) {
		name, file := f.installed(10)
		request := httptest.NewRequest(http.MethodGet, d.address+target, nil)
		own := d.key.authorize(request, common.Now())
		shakeHands := func() (raw net.Conn, calls, replies key) {
			raw, err := net.Dial("tcp", request.Host)
			require.NoError(t, err)
			t.Cleanup(func() { _ = raw.Close() })
			calls, replies, err = greet(raw, request, own)
			require.NoError(t, err)
			return raw, calls, replies
		}
		first, calls, replies := shakeHands()
		on := &tap{Conn: first}
		require.True(t, d.idle.keep(d.address, newConn(on, replies, calls, &d.pool, time.Minute)))
		require.NoError(t, d.Remove(t.Context(), name))
		require.NoError(t, f.local.Install(t.Context(), name, int64(len(file)), bytes.NewReader(file)))

		second, _, _ := shakeHands()
		for _, raw := range []net.Conn{first, second} {
			_, err := raw.Write(on.sent)
			require.NoError(t, err)
			_, err = raw.Read(make([]byte, 1))
			require.ErrorIs(t, err, io.EOF)
			require.Equal(t, len(file), f.size(name))
		}
	})
}

func TestHandshakeNamesWhatDoesNotMatch(t *testing.T) {
	f := newFixture(t)
	d := f.through(f.handler)
	for want, c := range map[string]struct {
		key    key
		target string
		skew   time.Duration
	}{
		"it refuses our cluster secret": {newKey("another secret"), target, 0},
		"run the same release":          {d.key, "/v1/disks/" + d.id.String() + "/probe", 0},
		"synchronise the clocks":        {d.key, target, 2 * maxSkew},
		"from the dataServer's clock":   {d.key, target, -2 * maxSkew},
	} {
		request := httptest.NewRequest(http.MethodGet, d.address+c.target, nil)
		raw, err := net.Dial("tcp", request.Host)
		require.NoError(t, err)
		_, _, err = greet(raw, request, c.key.authorize(request, common.Now().Add(c.skew)))
		require.ErrorContains(t, err, want)
		require.NoError(t, raw.Close())
	}
}

// recorder keeps all that a dataServer receives and sends.
type recorder struct {
	mu   sync.Mutex
	seen []byte
}

type recordedConn struct {
	net.Conn
	*recorder
}

func (r *recorder) add(b []byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.seen = append(r.seen, b...)
}

func (r *recorder) count(b []byte) int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return bytes.Count(r.seen, b)
}

func (c recordedConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.add(b[:n])
	return n, err
}

func (c recordedConn) Write(b []byte) (int, error) {
	c.add(b)
	return c.Conn.Write(b)
}

// recordedWriter hands the handler a connection that is recorded above any TLS.
type recordedWriter struct {
	http.ResponseWriter
	*recorder
}

func (w recordedWriter) Hijack() (net.Conn, *bufio.ReadWriter, error) {
	raw, buffered, err := http.NewResponseController(w.ResponseWriter).Hijack()
	return recordedConn{raw, w.recorder}, buffered, err
}

func TestShardsAreEncryptedExactlyOnce(t *testing.T) {
	for _, hiddenBy := range []string{"", "TLS", "encryption at rest"} {
		f, seen := newFixture(t), &recorder{}
		server := httptest.NewUnstartedServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			seen.add([]byte(strings.Join(r.Header.Values("Authorization"), "")))
			f.handler.ServeHTTP(recordedWriter{w, seen}, r)
		}))
		t.Cleanup(server.Close)
		authorities := x509.NewCertPool()
		if hiddenBy == "TLS" {
			server.StartTLS()
			authorities.AddCert(server.Certificate())
		} else {
			server.Start()
		}
		client := NewClient(secret, func() *x509.CertPool { return authorities })
		chunk := meta.Chunk{Encrypted: hiddenBy == "encryption at rest", Shards: []meta.Location{{Disk: f.record.ID}}}
		d, err := stream.DiskOf(dialer{client, server.URL}, chunk, 0)
		require.NoError(t, err)

		header, file := f.file(1000)
		require.NoError(t, d.Install(t.Context(), header.Name, int64(len(file)), bytes.NewReader(file)))
		_, err = d.ReadAt(t.Context(), header.Name, 0, make([]byte, len(file)))
		require.NoError(t, err)
		require.Zero(t, seen.count([]byte(secret)))
		require.Equal(t, map[bool]int{false: 0, true: 2}[hiddenBy != ""], seen.count(file[100:116]), hiddenBy)
	}
}

// dialer finds every disk at one address.
type dialer struct {
	client  *Client
	address string
}

func (d dialer) Disk(id common.ID) (shard.Disk, error) {
	return d.client.Dial(meta.Disk{ID: id, Address: d.address})
}
