package metrics

import (
	"context"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/prometheus/client_golang/prometheus/testutil"
	"github.com/stretchr/testify/assert"

	"doss/apiServer/front"
	"doss/apiServer/maintain"
	"doss/apiServer/reclaim"
	"doss/apiServer/repair"
	"doss/apiServer/status"
	"doss/common"
)

// failing sends the start of a reply, and then fails.
type failing struct{ front.Frontend }

func (failing) Serve(x *front.Exchange) error {
	_, _ = x.Write([]byte("start"))
	return common.Corrupt.Errorf("too few good shards")
}

func TestAReplyIsBrokenOnlyIfTheClientStillWantedIt(t *testing.T) {
	log := slog.New(slog.DiscardHandler)
	m := New(&status.Reporter{Repairer: &repair.Repairer{}, Maintainer: &maintain.Maintainer{Reclaimer: &reclaim.Reclaimer{}}}, log)
	handler := m.Instrument("native", front.Handler{Frontend: failing{}, Log: log, Slots: make(chan struct{}, 1)})
	gone, hangUp := context.WithCancel(t.Context())
	hangUp()
	for _, ctx := range []context.Context{t.Context(), gone} {
		assert.Panics(t, func() {
			handler.ServeHTTP(httptest.NewRecorder(), httptest.NewRequestWithContext(ctx, http.MethodGet, "/", nil))
		})
		assert.EqualValues(t, 1, testutil.ToFloat64(m.broken))
	}
	assert.EqualValues(t, 2, testutil.ToFloat64(m.requests))
	assert.Zero(t, testutil.ToFloat64(m.inFlight))
}
