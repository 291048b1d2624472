package remote

import (
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/stream/shard"
)

// relay stands between a client and the handler. pass sends a request on, and returns the reply.
func (f *fixture) relay(between func(r *http.Request, body []byte, pass func([]byte) *httptest.ResponseRecorder) *httptest.ResponseRecorder) disk {
	return f.through(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, err := io.ReadAll(r.Body)
		assert.NoError(f.t, err)
		reply := between(r, body, func(body []byte) *httptest.ResponseRecorder {
			r.Body, r.ContentLength = io.NopCloser(bytes.NewReader(body)), int64(len(body))
			reply := httptest.NewRecorder()
			f.handler.ServeHTTP(reply, r)
			return reply
		})
		maps.Copy(w.Header(), reply.Header())
		w.Header().Set("Content-Length", strconv.Itoa(reply.Body.Len()))
		w.WriteHeader(reply.Code)
		_, _ = w.Write(reply.Body.Bytes())
	}))
}

type (
	recorded = *httptest.ResponseRecorder
	passer   = func([]byte) recorded
)

func TestChangedRequestsWriteNothing(t *testing.T) {
	f := newFixture(t)
	for what, change := range map[string]func(r *http.Request, body []byte) []byte{
		"no proof": func(r *http.Request, body []byte) []byte { r.Header.Del("Authorization"); return body },
		"method":   func(r *http.Request, body []byte) []byte { r.Method = http.MethodGet; return body },
		"operation": func(r *http.Request, body []byte) []byte {
			r.URL.Path = strings.Replace(r.URL.Path, "append", "remove", 1)
			return body
		},
		"sync": func(r *http.Request, body []byte) []byte {
			r.URL.RawQuery = strings.TrimSuffix(r.URL.RawQuery, "&sync=true")
			return body
		},
		"time": func(r *http.Request, body []byte) []byte {
			r.Header.Set("Authorization", strings.Replace(r.Header.Get("Authorization"), " ", " 0", 1))
			return body
		},
		"last byte": func(_ *http.Request, body []byte) []byte { body[len(body)-tagSize-1] ^= 1; return body },
		"length":    func(_ *http.Request, body []byte) []byte { return body[:frameSize+tagSize] },
		"order": func(_ *http.Request, body []byte) []byte {
			const frame = frameSize + tagSize
			return bytes.Join([][]byte{body[frame : 2*frame], body[:frame], body[2*frame:]}, nil)
		},
	} {
		header, file := f.file(shard.MaxCell)
		require.NoError(t, f.local.Create(t.Context(), header))
		d := f.relay(func(r *http.Request, body []byte, pass passer) recorded { return pass(change(r, body)) })
		err := d.Append(t.Context(), header.Name, shard.HeaderSize, file[shard.HeaderSize:], true)
		require.Equal(t, common.Unavailable, common.KindOf(err), what)
		size, err := f.local.Size(t.Context(), header.Name)
		require.NoError(t, err, what)
		require.EqualValues(t, shard.HeaderSize, size, what)
	}
}

func TestChangedRepliesAreNotBelieved(t *testing.T) {
	f := newFixture(t)
	name, file := f.installed(shard.MaxCell)
	var earlier recorded
	_, err := f.relay(func(_ *http.Request, body []byte, pass passer) recorded {
		earlier = pass(body)
		return earlier
	}).ReadAt(t.Context(), name, 0, make([]byte, len(file)))
	require.NoError(t, err)
	for what, change := range map[string]func(reply recorded){
		"last byte":     func(reply recorded) { reply.Body.Bytes()[reply.Body.Len()-1] ^= 1 },
		"one frame":     func(reply recorded) { reply.Body.Truncate(min(reply.Body.Len()-1, frameSize+tagSize)) },
		"empty":         func(reply recorded) { reply.Body.Reset() },
		"status":        func(reply recorded) { reply.Code = http.StatusOK + http.StatusNotFound - reply.Code },
		"earlier reply": func(reply recorded) { *reply = *earlier },
		"bare success":  func(reply recorded) { reply.Code, reply.Body = http.StatusOK, bytes.NewBuffer(make([]byte, tagSize)) },
		"bare error": func(reply recorded) {
			*reply = *httptest.NewRecorder()
			reply.Code, reply.Body = http.StatusNotFound, bytes.NewBufferString(`{"code":"NotFound"}`)
		},
	} {
		d := f.relay(func(_ *http.Request, body []byte, pass passer) recorded {
			reply := pass(body)
			change(reply)
			return reply
		})
		_, err := d.ReadAt(t.Context(), name, 0, make([]byte, len(file)))
		require.Equal(t, common.Unavailable, common.KindOf(err), what)
		err = d.Append(t.Context(), shard.Name{}, 0, nil, true) // the disk says NotFound
		require.Equal(t, common.Unavailable, common.KindOf(err), what)
	}
}

func TestReplayIsRefused(t *testing.T) {
	f := newFixture(t)
	name, file := f.installed(10)
	require.ErrorContains(t, f.relay(func(r *http.Request, body []byte, pass passer) recorded {
		assert.Equal(t, http.StatusOK, pass(body).Code)
		assert.NoError(t, f.local.Install(r.Context(), name, int64(len(file)), bytes.NewReader(file)))
		f.handler.guard.turned = time.Time{} // it is remembered past the next turn
		return pass(body)
	}).Remove(t.Context(), name), "replay")
	require.NoError(t, f.local.Verify(t.Context(), name, int64(len(file))))
	for _, skew := range []time.Duration{-2 * maxSkew, 2 * maxSkew} {
		require.ErrorContains(t, f.handler.guard.admit(http.MethodGet, nil, time.Now().Add(skew)), "synchronise the clocks")
	}
}

func TestNeitherSecretNorShardIsOnTheWire(t *testing.T) {
	f := newFixture(t)
	header, file := f.file(1000)
	var seen []byte
	d := f.relay(func(r *http.Request, body []byte, pass passer) recorded {
		head, err := httputil.DumpRequest(r, false)
		assert.NoError(t, err)
		reply := pass(body)
		seen = bytes.Join([][]byte{seen, head, body, reply.Body.Bytes()}, nil)
		return reply
	})
	require.NoError(t, d.Install(t.Context(), header.Name, int64(len(file)), bytes.NewReader(file)))
	_, err := d.ReadAt(t.Context(), header.Name, 0, make([]byte, len(file)))
	require.NoError(t, err)
	require.Greater(t, len(seen), 2*len(file))
	require.False(t, bytes.Contains(seen, []byte(secret)))
	require.False(t, bytes.Contains(seen, file[100:116]))
}
