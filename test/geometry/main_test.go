// Package geometry tests stores of any number of disks, as they grow, shrink and lose hosts.
package geometry

import (
	"bytes"
	"net/http"
	"os"
	"slices"
	"testing"
	"time"

	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

const (
	get, put, post, del = http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete

	promptly = 30 * time.Second
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

// awaitGeometry waits until every chunk, the journal's too, has a geometry and all its shards.
func awaitGeometry(s *harness.Store, data, parity int) wire.Status {
	s.T.Helper()
	return workload.AwaitStatus(s, 2*time.Minute, func(s wire.Status) bool {
		return workload.Settled(s) && slices.Equal(s.Geometries, []wire.Geometry{{DataShards: data, ParityShards: parity}})
	})
}

// unreadable counts the objects that cannot be read, and requires that no read gives a wrong byte.
func unreadable(s *harness.Store, objects []workload.Object) (n int) {
	s.T.Helper()
	for _, o := range objects {
		reply := s.Try(get, harness.Object(o.Name), nil)
		if reply.Status == 200 && !bytes.HasPrefix(o.Data(), reply.Body) || reply.Status/100 == 4 {
			s.T.Fatalf("%s: status %d with %d bytes that are not the ones stored", o.Name, reply.Status, len(reply.Body))
		}
		if reply.Is(200) != nil {
			n++
		}
	}
	return n
}
