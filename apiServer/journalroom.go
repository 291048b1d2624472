package apiserver

import (
	"slices"

	"doss/common"
)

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
	writer := s.Journal.Writer
	if len(free) < writer.Quorum {
		return common.TiB // the writer says what is wrong
	}
	slices.Sort(free)
	return free[len(free)-writer.Quorum] * int64(writer.Geometry.Data)
}
