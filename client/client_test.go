package client_test

import (
	"context"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/client"
)

// serve answers with what a real store cannot be made to, and counts the requests. test/cli uses a real one.
func serve(t *testing.T, o client.Options, handler func(w http.ResponseWriter, r *http.Request, n int64)) (*client.Client, *atomic.Int64) {
	requests := new(atomic.Int64)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { handler(w, r, requests.Add(1)) }))
	t.Cleanup(server.Close)
	o.Endpoint = server.URL
	c, err := client.New(o)
	require.NoError(t, err)
	return c, requests
}

func refuse(w http.ResponseWriter, code client.Code) {
	http.Error(w, `{"code": "`+string(code)+`", "message": "refused"}`, code.Status())
}

func TestWhatIsRepeated(t *testing.T) {
	read := func(c *client.Client) error { _, err := c.Status(t.Context()); return err }
	add := func(c *client.Client) error { _, err := c.AddKey(t.Context(), client.Key{}); return err }
	for _, test := range []struct {
		call     func(*client.Client) error
		first    client.Code
		repeated bool
	}{
		{read, client.Unavailable, true}, {read, client.Busy, true}, {read, client.AccessDenied, false}, {read, client.Corrupt, false},
		{add, client.Busy, true}, {add, client.Unavailable, false},
	} {
		c, _ := serve(t, client.Options{}, func(w http.ResponseWriter, _ *http.Request, n int64) {
			if n == 1 {
				refuse(w, test.first)
			} else {
				_, _ = io.WriteString(w, "{}")
			}
		})
		if err := test.call(c); test.repeated {
			assert.NoError(t, err)
		} else {
			assert.ErrorIs(t, err, test.first)
		}
	}
}

func TestRetriesEnd(t *testing.T) {
	away := func(w http.ResponseWriter, _ *http.Request, _ int64) { w.WriteHeader(http.StatusBadGateway) }
	c, requests := serve(t, client.Options{RetryFor: 300 * time.Millisecond}, away)
	require.ErrorIs(t, c.Scrub(t.Context()), client.Unavailable)
	assert.True(t, requests.Load() > 1 && requests.Load() < 8, "%d requests", requests.Load())

	ctx, cancel := context.WithCancel(t.Context())
	c, _ = serve(t, client.Options{RetryFor: time.Hour, OnRetry: func(error) { cancel() }}, away)
	require.ErrorIs(t, c.Scrub(ctx), context.Canceled)
}

// slowly yields a byte at a time, after a pause.
type slowly struct {
	io.Reader
	pause time.Duration
}

func (s slowly) Read(p []byte) (int, error) {
	time.Sleep(s.pause)
	return s.Reader.Read(p[:1])
}

func TestASlowCallerIsNoStall(t *testing.T) {
	t.Parallel()
	const patience = 2 * time.Second
	release := make(chan struct{})
	c, _ := serve(t, client.Options{StallTimeout: patience, RetryFor: -1}, func(w http.ResponseWriter, r *http.Request, _ int64) {
		if r.Method == http.MethodPut {
			hash, _ := client.Hash(r.Body)
			_, _ = io.WriteString(w, `{"version": 1, "hash": "`+hash+`"}`)
			return
		}
		w.Header().Set("Doss-Version", "1")
		w.Header().Set("ETag", `"x"`)
		w.Header().Set("Content-Length", "2")
		_ = http.NewResponseController(w).Flush()
		<-release
		_, _ = io.WriteString(w, "a")
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	_, err := c.Put(t.Context(), "x", io.MultiReader(strings.NewReader(strings.Repeat("x", 5<<20)), slowly{strings.NewReader(""), patience + patience/4}), client.PutOptions{})
	require.NoError(t, err)

	r, err := c.Get(t.Context(), "x", client.GetOptions{})
	require.NoError(t, err)
	defer r.Close()
	time.Sleep(patience + patience/4)
	close(release)
	got, err := io.ReadAll(r)
	assert.Equal(t, "a", string(got))
	assert.ErrorContains(t, err, "stalled", "a silent server is one")
}

func TestStrangeReplies(t *testing.T) {
	for name, handler := range map[string]func(http.ResponseWriter, *http.Request, int64){
		"redirect": func(w http.ResponseWriter, r *http.Request, _ int64) { http.Redirect(w, r, "/login", http.StatusFound) },
		"page":     func(w http.ResponseWriter, _ *http.Request, _ int64) { _, _ = io.WriteString(w, "<html>") },
		"404 page": func(w http.ResponseWriter, r *http.Request, _ int64) { http.NotFound(w, r) },
	} {
		c, requests := serve(t, client.Options{}, handler)
		_, err := c.Get(t.Context(), "x", client.GetOptions{})
		assert.ErrorIs(t, err, client.BadReply, name)
		_, err = c.Put(t.Context(), "x", strings.NewReader("x"), client.PutOptions{})
		assert.ErrorIs(t, err, client.BadReply, name)
		assert.EqualValues(t, 2, requests.Load(), name)
	}
}

func TestBadOptions(t *testing.T) {
	for _, o := range []client.Options{{Endpoint: "127.0.0.1:9400"}, {Endpoint: "ftp://x"}, {Endpoint: "http://key:hidden@x"}, {Endpoint: "http://x/?a"}, {AccessKey: "alone"}} {
		_, err := client.New(o)
		require.ErrorIs(t, err, client.Invalid, "%+v", o)
		assert.NotContains(t, err.Error(), "hidden")
	}
}

func TestAnAttemptInDoubtIsNotForgotten(t *testing.T) {
	c, _ := serve(t, client.Options{RetryFor: 100 * time.Millisecond}, func(w http.ResponseWriter, _ *http.Request, n int64) {
		if n == 1 {
			refuse(w, client.Unavailable)
		} else {
			refuse(w, client.Busy)
		}
	})
	operations := []client.Operation{{Op: client.OpDelete, Name: "x"}}
	_, err := c.Transact(t.Context(), operations, client.TransactOptions{})
	require.ErrorContains(t, err, "may or may not")
	_, err = c.Transact(t.Context(), operations, client.TransactOptions{})
	require.EqualError(t, err, "refused")
}
