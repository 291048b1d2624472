package workload

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

// Clients returns a client for each apiServer.
func Clients(s *harness.Store) (clients []harness.Client) {
	for _, api := range s.APIs {
		clients = append(clients, s.At(api.URL))
	}
	return clients
}

// AwaitStatus waits until every running apiServer's status meets a condition, and returns the last.
func AwaitStatus(s *harness.Store, limit time.Duration, condition func(wire.Status) bool) (status wire.Status) {
	s.T.Helper()
	harness.Eventually(s.T, limit, func() error {
		for _, api := range s.APIs {
			if !api.Running() {
				continue
			}
			reply := s.At(api.URL).Try(http.MethodGet, "/status", nil)
			if err := reply.Is(http.StatusOK); err != nil {
				return err
			}
			status = wire.Status{}
			if err := json.Unmarshal(reply.Body, &status); err != nil || !condition(status) {
				return fmt.Errorf("the status is %s", reply.Body)
			}
		}
		return nil
	})
	return status
}

// Settled is the condition that nothing is damaged, away or on the move.
func Settled(s wire.Status) bool {
	return s.Health == wire.Healthy && s.Repair.Backlog == 0 && !s.Rebalance.Running && !s.Reencoding.Running
}

// Offline is the condition that just n disks are out of reach.
func Offline(n int) func(wire.Status) bool {
	return func(s wire.Status) bool {
		found := 0
		for _, disk := range s.Disks {
			if disk.Fault != "" {
				found++
			}
		}
		return found == n
	}
}

// Maintain runs maintenance with no grace.
func Maintain(c harness.Client) wire.Maintenance {
	c.T.Helper()
	report := harness.Decode[wire.Maintenance](c.T, c.Want(http.StatusOK, http.MethodPost, "/maintain?grace=0s", nil))
	require.Empty(c.T, report.Error)
	return report
}

// Pull takes disks away, as if unplugged, and returns the function that puts them back.
func Pull(s *harness.Store, disks ...string) (putBack func()) {
	for _, disk := range disks {
		require.NoError(s.T, os.Rename(disk, disk+".pulled"))
	}
	return func() {
		for _, disk := range disks {
			require.NoError(s.T, os.Rename(disk+".pulled", disk))
		}
	}
}

// Files lists all the files in a directory.
func Files(s *harness.Store, dir string) []string {
	files, err := filepath.Glob(filepath.Join(dir, "*"))
	require.NoError(s.T, err)
	return files
}

// Empty deletes every file on disks.
func Empty(s *harness.Store, disks ...string) {
	for _, disk := range disks {
		for _, file := range Files(s, disk) {
			require.NoError(s.T, os.RemoveAll(file))
		}
	}
}

// Scramble overwrites files in place with noise. The store may have reclaimed some of them since they were listed.
func Scramble(s *harness.Store, files ...string) {
	gone := 0
	for i, path := range files {
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		if errors.Is(err, os.ErrNotExist) {
			gone++
			require.Less(s.T, gone, len(files), "none of the files exists")
			continue
		}
		require.NoError(s.T, err)
		info, err := f.Stat()
		require.NoError(s.T, err)
		_, err = f.Write(harness.Random(i, int(info.Size())))
		require.NoError(s.T, errors.Join(err, f.Close()))
	}
}

// PeakMemory returns the most memory that a running process has had resident.
func PeakMemory(t testing.TB, p *harness.Process) int64 {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.PID()))
	if err != nil {
		harness.Missing(t, "Linux's /proc")
	}
	var kib int64
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, err = fmt.Sscan(rest, &kib)
	require.NoError(t, err)
	return kib << 10
}
