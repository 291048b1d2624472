package torture

import (
	"bufio"
	"errors"
	"fmt"
	"net"
	"net/http"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
)

// gauge reads one of the server's metrics.
func gauge(s *harness.Store, name string) int {
	found := regexp.MustCompile(`(?m)^` + name + ` (\S+)$`).FindSubmatch(s.Want(200, http.MethodGet, "/metrics", nil).Body)
	require.NotNil(s.T, found, name)
	value, err := strconv.ParseFloat(string(found[1]), 64)
	require.NoError(s.T, err)
	return int(value)
}

// press makes one request on a connection of its own: a slow or fast upload, or a slow download.
func press(s *harness.Store, i int, data []byte, patience <-chan struct{}) (status int, err error) {
	conn, err := net.Dial("tcp", strings.TrimPrefix(s.URL, "http://"))
	if err != nil {
		return 0, err
	}
	defer conn.Close()
	request, _ := http.NewRequest(http.MethodPut, s.URL+fmt.Sprint("/objects/pressed/", i), nil)
	slow, body := i%2 == 0, data[:[]int{len(data), 900 * common.KiB, 5000}[i%3]]
	if i%10 == 0 {
		request.Method, request.URL.Path, body = http.MethodGet, "/objects/large", nil
	}
	request.SetBasicAuth(s.Key, s.Secret)
	_, err = fmt.Fprintf(conn, "%s %s HTTP/1.1\r\nHost: doss\r\nAuthorization: %s\r\nContent-Length: %d\r\n\r\n",
		request.Method, request.URL.Path, request.Header.Get("Authorization"), len(body))
	if err = errors.Join(err, conn.SetDeadline(time.Now().Add(2*time.Minute))); err != nil {
		return 0, err
	}
	go func() {
		// A refusal may end these writes.
		if _, err := conn.Write(body[:min(len(body), 1000)]); err == nil {
			if slow {
				<-patience
			}
			_, _ = conn.Write(body[min(len(body), 1000):])
		}
	}()
	response, err := http.ReadResponse(bufio.NewReader(conn), request)
	if err != nil {
		return 0, err
	}
	if response.StatusCode == http.StatusServiceUnavailable && response.Header.Get("Retry-After") == "" {
		return 0, errors.New("503 without Retry-After")
	}
	if body == nil {
		<-patience
	}
	return response.StatusCode, response.Body.Close()
}

func TestOverload(t *testing.T) {
	t.Parallel()
	const connections, budget = 2000, 64 * common.MiB
	s := harness.Up(t, harness.Options{Env: []string{fmt.Sprint("DOSS_MEMORY=", budget)}})
	data := harness.Random(1, 3*common.MiB)
	s.Put("large", harness.Random(2, 16*common.MiB))
	workload.Maintain(s.Client)
	goroutines, files := gauge(s, "go_goroutines"), gauge(s, "process_open_fds")

	var wg sync.WaitGroup
	var mu sync.Mutex
	statuses, patience := map[int]int{}, make(chan struct{})
	for i := range connections {
		wg.Go(func() {
			status, err := press(s, i, data, patience)
			assert.NoError(t, err)
			mu.Lock()
			defer mu.Unlock()
			statuses[status]++
		})
	}
	time.Sleep(8 * time.Second)
	// Slow transfers have all the memory that they can get by now, and small requests are still served.
	s.Put("small", []byte("data"))
	require.NoError(t, s.Has("small", []byte("data")))
	close(patience)
	wg.Wait()

	peak := workload.PeakMemory(t, s.APIs[0])
	t.Logf("statuses %v, peak memory %d MiB", statuses, peak/common.MiB)
	require.Less(t, peak, int64(budget+192*common.MiB), "the bound that docs/limits.md states")
	require.Positive(t, statuses[http.StatusServiceUnavailable])
	require.Positive(t, statuses[http.StatusOK])
	require.Equal(t, connections, statuses[http.StatusOK]+statuses[http.StatusServiceUnavailable])

	// This closes the chunks that were opened. Those that its own compaction opens are closed after a minute's idleness.
	workload.Maintain(s.Client)
	harness.Eventually(t, 90*time.Second, func() error {
		// The margins are for the files of one open chunk, and for background work that is under way.
		if g, f := gauge(s, "go_goroutines"), gauge(s, "process_open_fds"); g > goroutines+10 || f > files+10 {
			return fmt.Errorf("%d goroutines and %d files are left, from %d and %d", g, f, goroutines, files)
		}
		return nil
	})
	workload.Audit(s)
}
