package heal

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

const year = 365 * 24 * time.Hour

func TestAJumpOfTheClockPurgesNothing(t *testing.T) {
	t.Parallel()
	clock := harness.NewClock(t)
	harness.InBothModes(t, harness.Options{Clock: clock}, func(t *testing.T, s *harness.Store) {
		defer clock.Set(0)
		discard := func(name string) {
			s.Put(name, []byte(name))
			s.Want(204, del, harness.Object(name), nil)
		}
		purgesNothing := func() {
			t.Helper()
			report := harness.Decode[wire.Maintenance](t, s.Want(200, post, "/maintain", nil))
			require.Zero(t, report.Versions+report.Uploads+report.PurgedBytes, "%+v", report)
		}
		discard("trash")
		s.Want(201, put, "/buckets/plain", nil)
		s.Want(200, put, "/objects/garbage?bucket=plain", []byte("garbage"))
		s.Want(204, del, "/objects/garbage?bucket=plain", nil)
		upload := beginUpload(s.Client, "upload", []byte("upload")).Header.Get("Location")
		transact := func() string {
			return string(s.Want(200, post, "/transactions", []byte(`{"operations": [{"op": "put", "name": "once"}]}`), "Idempotency-Key", "k").Body)
		}
		receipt := transact()

		clock.Set(year)
		purgesNothing()
		require.Equal(t, receipt, transact())
		require.Positive(t, logged(s, "purging is held back", "until="))
		require.Contains(t, s.Doss("status").Stdout, "purging is delayed until")
		s.Stop()
		clock.Set(2 * year)
		s.Start()
		purgesNothing()

		clock.Set(0)
		workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return time.Until(s.Maintenance.Last) < time.Hour })
		s.Want(200, put, upload, []byte("upload"))

		clock.Set(-year)
		discard("dated")
		clock.Set(0)
		purgesNothing()

		require.EqualValues(t, len("trash"+"garbage"+"dated"), workload.Maintain(s.Client).PurgedBytes)
		jumpsPastLocks(t, s, clock)
	})
}

// The records are those that a run with the clock a year ahead leaves.
func TestARunInTheFutureIsDue(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	s.Stop()
	store := workload.OpenMetadata(s)
	_, err := meta.UpdateJob(t.Context(), store, meta.MaintainJob, func(j *meta.Job) {
		j.Started = common.Now().Add(year)
		j.Finished = j.Started
	})
	require.NoError(t, errors.Join(err, store.Close()))
	s.Start()
	workload.AwaitStatus(s, promptly, func(s wire.Status) bool {
		return time.Until(s.Maintenance.Last) < time.Hour && time.Until(s.Maintenance.Next) < 26*time.Hour
	})
}

// jumpsPastLocks sets the clock past a retention, which only the time that the store has run can end.
func jumpsPastLocks(t *testing.T, s *harness.Store, clock *harness.Clock) {
	s.Want(201, put, "/buckets/vault", []byte(`{"versioning": "enabled", "keepVersions": 1, "purgeDeleted": true, "lock": {"mode": "COMPLIANCE", "days": 30}}`))
	vault := s.In("vault")
	vault.Put("k", []byte("locked"))
	vault.Want(204, del, "/objects/k", nil)
	holds := func() {
		t.Helper()
		require.Contains(t, string(vault.Want(403, del, "/objects/k?version=1", nil).Body), "clock")
		vault.Want(403, put, "/locks/k?version=1", []byte(`{"retention": {}}`))
		s.Want(200, del, "/trash/vault", nil)
		workload.Maintain(s.Client)
		require.Equal(t, "locked", string(vault.Want(200, get, "/objects/k?version=1", nil).Body))
	}
	clock.Set(year)
	holds()
	s.Stop()
	clock.Set(2 * year)
	s.Start()
	holds()
}
