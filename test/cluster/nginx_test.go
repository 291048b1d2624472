package cluster

import (
	"errors"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/wire"
)

func TestNginx(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})

	t.Run("LeavesNamesIntact", func(t *testing.T) {
		c := s.For(t)
		for path, name := range map[string]string{"a//b": "a//b", "a/../b": "a/../b", "a/./b": "a/./b", "a%2Fb+c/": "a/b+c/", "%252F%20%C3%A9": "%2F é"} {
			require.Equal(t, name, harness.Decode[wire.Version](t, c.Want(http.StatusOK, http.MethodPut, "/objects/"+path, []byte(name))).Name)
		}
	})

	t.Run("StreamsUploads", func(t *testing.T) {
		const half = 8 * common.MiB
		data, before, upload := harness.Random(1, 2*half), s.ShardBytes(), startSending(s.For(t), "/objects/streamed")
		upload.send(t, data[:half])
		awaitShardBytes(s, before+half)
		upload.send(t, data[half:])
		require.NoError(t, upload.Close())
		require.NoError(t, (<-upload.reply).Is(http.StatusOK))
		require.NoError(t, s.Has("streamed", data))
	})

	t.Run("LogsNoCredential", func(t *testing.T) {
		c, data := s.For(t), []byte("resumable")
		location := c.Want(http.StatusCreated, http.MethodPost, "/objects/r", nil, "Size", "9", "Digest", "SHA-256="+harness.Hash(data)).Header.Get("Location")
		token := strings.TrimPrefix(location, "/temp/")
		// Also when the request fails, which is when nginx has most to say.
		for _, status := range []int{http.StatusOK, http.StatusServiceUnavailable} {
			c.Want(status, http.MethodHead, location, nil)
			c.Want(status, http.MethodHead, "/%74emp/"+token, nil)
			require.NoError(t, c.At(s.S3URL).Try(http.MethodGet, "/default/r?X-Amz-Signature=hunter2", nil).Err)
			for _, api := range s.APIs {
				api.Kill()
			}
		}
		reply := c.Want(http.StatusServiceUnavailable, http.MethodGet, "/objects/the-last.html", nil)
		require.Equal(t, string(common.Unavailable), harness.Decode[wire.Error](t, reply).Code)
		var logs string
		harness.Eventually(t, 20*time.Second, func() error {
			access, accessErr := os.ReadFile(s.Nginx.AccessLog)
			faults, faultsErr := os.ReadFile(s.Nginx.ErrorLog)
			if logs = string(access) + string(faults); !strings.Contains(logs, "the-last") {
				return errors.New("the log has not been flushed")
			}
			return errors.Join(accessErr, faultsErr)
		})
		require.Equal(t, 4, strings.Count(logs, `HEAD "/temp/-"`))
		require.Equal(t, 2, strings.Count(logs, `GET "/default/r"`))
		require.NotContains(t, logs, token)
		require.NotContains(t, logs, "hunter2")
	})

	s.Start()
	fill(s.Client, 1) // at once, though nginx has just seen both servers fail
}
