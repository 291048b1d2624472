package space

import (
	"encoding/base64"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

func TestMaintenanceWithNoGrace(t *testing.T) {
	t.Parallel()
	// The disks are large enough that room is not short, so nothing is reclaimed between the runs.
	inBothModes(t, disksOf(48*common.MiB), func(t *testing.T, s *store) {
		all := append(s.fresh(s.capacity*70/100, common.MiB), s.fresh(s.capacity*5/100, 64*common.KiB)...)
		s.put(all...)
		kept, before := s.thin(all, 60), s.ShardBytes()
		report := s.maintainAsForecast()
		require.Equal(t, sizeOf(all)-sizeOf(kept), report.PurgedBytes)
		require.InEpsilon(t, before-s.ShardBytes(), report.FreedBytes, 0.02)
		s.holdsLittleBut(kept)
		kept = s.takesAQuarter(kept, common.MiB)

		s.idleRunWritesNextToNothing()

		s.delete(kept...)
		require.NoError(t, s.isEmptyAfterARun())
		s.downloadsOutlastTheirObjects()
		s.writesGoBeforeDownloads()
		s.looksWell()
		workload.Audit(s.Store)
	})
}

// maintainAsForecast runs maintenance with no grace, and requires the figures that a dry run gave.
func (s *store) maintainAsForecast() wire.Maintenance {
	s.T.Helper()
	forecast, report := s.maintain("grace=0s&dryRun"), s.maintain("grace=0s")
	require.True(s.T, forecast.DryRun)
	forecast.DryRun, forecast.Seconds = false, report.Seconds
	require.Equal(s.T, forecast, report)
	return report
}

func (s *store) idleRunWritesNextToNothing() {
	// A snapshot of under 256 KiB is replaced by every run, so there have to be more records than that.
	named := make([]workload.Object, 400)
	for i := range named {
		named[i] = workload.Object{Name: base64.RawURLEncoding.EncodeToString(harness.Random(i, 750)), Seed: i}
	}
	s.put(named...)
	s.maintain("")

	journal := func() wire.JournalStatus {
		now := time.Now()
		return workload.AwaitStatus(s.Store, time.Minute, func(status wire.Status) bool {
			return !status.Journal.Snapshot.IsZero() && status.Journal.LagSeconds < status.Time.Sub(now).Seconds()
		}).Journal
	}
	before, files := journal(), s.ShardFiles()
	report := s.maintain("")
	require.Equal(s.T, wire.Maintenance{Seconds: report.Seconds}, report)
	after := journal()
	require.Equal(s.T, before.Snapshot, after.Snapshot)
	require.InDelta(s.T, before.Bytes, after.Bytes, 16*common.KiB)
	require.Equal(s.T, files, s.ShardFiles())
}
