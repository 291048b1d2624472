package mongo

import (
	"bytes"
	"io"
	"log"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/event"

	"doss/common"
	"doss/test/harness"
)

func TestBadURIDoesNotShowItsPassword(t *testing.T) {
	for uri, cause := range map[string]string{
		"mongodb://u:hunter2%zz@127.0.0.1/":                                 "percent-encoded",
		"mongodb://u:hunter2/x@127.0.0.1/":                                  "percent-encoded",
		"mongodb://u:x@hunter2@127.0.0.1/":                                  "percent-encoded",
		"mongo://u:hunter2@127.0.0.1/":                                      "scheme must be",
		"mongodb://u:hunter2@127.0.0.1/?w=1&journal=hunter2":                "want a URI",
		"mongodb://127.0.0.1/?tlsCertificateKeyFilePassword=x&hunter2":      "want a URI",
		"mongodb://u:hunter2@127.0.0.1/?tls=yes":                            `"tls"`,
		"mongodb://u:hunter2@127.0.0.1/?tlsCAFile=" + t.TempDir() + "/none": "no such file",
	} {
		_, err := Open(t.Context(), uri, slog.New(slog.DiscardHandler))
		assert.ErrorIs(t, err, common.Invalid)
		assert.ErrorContains(t, err, cause)
		assert.NotContains(t, err.Error(), "hunter2")
	}
}

func TestUnreachableNamesTheCause(t *testing.T) {
	t.Parallel()
	member := start(t, 1).Members[0].Address()
	// All that matters of this server is its certificate, and that it hangs up on a client without TLS.
	secure := httptest.NewUnstartedServer(http.NotFoundHandler())
	secure.Config.ErrorLog = log.New(io.Discard, "", 0)
	secure.StartTLS()
	defer secure.Close()
	var wg sync.WaitGroup
	for rest, cause := range map[string]string{
		member + "/?replicaSet=rs1":                    `is in the replica set "rs0", and --mongo has replicaSet=rs1`,
		member + "/?tls=true":                          "tls=",
		secure.Listener.Addr().String() + "/?tls=true": "certificate signed by unknown authority",
		secure.Listener.Addr().String():                "tls=",
		harness.FreeAddress(t):                         "connection refused",
		"no..name":                                     "no such host", // which no resolver is asked for
	} {
		wg.Go(func() {
			_, err := Open(t.Context(), "mongodb://u:hunter2@"+rest, slog.New(slog.DiscardHandler))
			if assert.ErrorIs(t, err, ErrUnreachable, rest) {
				assert.ErrorContains(t, err, cause, rest)
				assert.NotContains(t, err.Error(), "hunter2")
				t.Log(err)
			}
		})
	}
	wg.Wait()
}

func TestSetSmallerThanTheURIIsAWarning(t *testing.T) {
	t.Parallel()
	member := start(t, 1).Members[0].Address()
	logged := func(hosts ...string) string {
		var out bytes.Buffer
		s, err := Open(t.Context(), "mongodb://"+strings.Join(hosts, ",")+"/?replicaSet=rs0", slog.New(slog.NewTextHandler(&out, nil)))
		require.NoError(t, err)
		require.NoError(t, s.Close())
		return out.String()
	}
	require.Empty(t, logged(member))
	require.Equal(t, 1, strings.Count(logged(member, harness.FreeAddress(t), harness.FreeAddress(t)), "--mongo names 3 hosts, but the replica set"))
}

// The tests have no mongos to run, so this one reports a router as the driver would.
func TestRouterIsAWarning(t *testing.T) {
	uri, err := parseURI("mongodb://127.0.0.1")
	require.NoError(t, err)
	var out bytes.Buffer
	monitor := newPrimary(uri, slog.New(slog.NewTextHandler(&out, nil))).monitor()
	for range 2 {
		monitor.TopologyDescriptionChanged(&event.TopologyDescriptionChangedEvent{
			NewDescription: event.TopologyDescription{Servers: []event.ServerDescription{{Kind: "Mongos"}}},
		})
	}
	require.Equal(t, 1, strings.Count(out.String(), "a sharded MongoDB, which Doss does not support"))
}
