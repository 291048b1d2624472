package daemon

import (
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/stretchr/testify/assert"

	"doss/apiServer/front"
	"doss/config"
)

func TestAWaitingServerAnswersInThePortsOwnForm(t *testing.T) {
	for s3, start := range map[bool]string{false: `{"code":`, true: "<Code>ServiceUnavailable</Code>"} {
		reply := httptest.NewRecorder()
		whileStarting(&config.Settings{}, &port{s3: s3}, errWaiting).ServeHTTP(reply, httptest.NewRequest(http.MethodGet, "/objects/a", nil))
		assert.Equal(t, http.StatusServiceUnavailable, reply.Code)
		assert.Contains(t, reply.Body.String(), start)
		assert.NotEmpty(t, reply.Header().Get(front.RequestIDHeader))
		assert.NotEmpty(t, reply.Header().Get("Retry-After"))
	}
}
