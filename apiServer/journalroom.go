package apiserver

import (
	"slices"

	"doss/common"
)

// journalSpare returns how much a snapshot may take of full disks: what compaction may, or else half of what the log has
// left. The latter lets a snapshot free a log that has grown past compaction's part of the reserve.
func (s *Server) journalSpare() int64 {
	least := int64(common.TiB)
	for _, m := range s.Fleet.Members() {
		if m.Online() {
			// As if they all shared a filesystem with each other and with the metadata.
			least = min(least, m.Beat.Free+m.Beat.Ballast-2*common.MetadataFloor(m.Beat.Capacity))
		}
	}
	g := s.Fleet.Target()
	return max(s.Fleet.Room().ForCompaction, least/2*int64(g.Data)/int64(g.Width()))
}

// journalFree returns the most that the disks could take of the journal if it had all their free space. It errs on the
// high side, since the journal does not even try a larger write.
func (s *Server) journalFree() int64 {
	var free []int64
	for _, m := range s.Fleet.Members() {
		if m.Beat.Capacity == 0 {
			m.Beat.Free = common.TiB // it cannot say
		}
		free = append(free, m.Beat.Free+m.Beat.Ballast)
	}
	plan, err := s.Journal.Writer.Plan()
	if err != nil || len(free) < plan.Quorum {
		return common.TiB // the writer says what is wrong
	}
	slices.Sort(free)
	return free[len(free)-plan.Quorum] * int64(plan.Data)
}

// snapshotReady fails if uploads would, or if a new snapshot would have less parity than the one that it replaces. A mirror's
// absent disk keeps its own copy of the old one.
func (s *Server) snapshotReady() error {
	plan, err := s.Fleet.Plan()
	if err == nil && plan.Parity < s.Fleet.Target().Parity {
		return common.Unavailable.Errorf("so many disks are away that it would be written at %s", plan.Geometry)
	}
	return err
}
