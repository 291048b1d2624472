package front

import (
	"errors"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
)

// partlyFailing answers 200 and names a failure in its body.
type partlyFailing struct{ Frontend }

func (partlyFailing) Serve(x *Exchange) error {
	_, err := io.WriteString(x, x.Mention(errors.New("the fault's details")).Error())
	return err
}

func TestAFaultInsideASuccessIsLoggedAndNotShown(t *testing.T) {
	var log strings.Builder
	reply := httptest.NewRecorder()
	logger := slog.New(slog.NewJSONHandler(&log, nil)).With("secret", common.Secret("hidden"))
	Handler{Frontend: partlyFailing{}, Log: logger, Slots: make(chan struct{}, 1)}.ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/", nil))
	require.Contains(t, reply.Body.String(), reply.Header().Get(RequestIDHeader))
	require.NotContains(t, reply.Body.String(), "details")
	require.Contains(t, log.String(), "details")
	require.NotContains(t, log.String(), "hidden")
}
