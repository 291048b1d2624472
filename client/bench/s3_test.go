package bench

import (
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestOnlyA503ThatAsksToSlowDownShowsThatNothingWasStored(t *testing.T) {
	for code, want := range map[string]bool{"SlowDown": true, "ServiceUnavailable": false} {
		reply := &http.Response{
			StatusCode: http.StatusServiceUnavailable, Request: &http.Request{URL: &url.URL{}},
			Body: io.NopCloser(strings.NewReader("<Error><Code>" + code + "</Code></Error>")),
		}
		require.Equal(t, want, refused(refusal(call{}, reply)), code)
	}
}
