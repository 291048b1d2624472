package status

import (
	"cmp"
	"context"
	"fmt"

	"doss/meta"
	"doss/wire"
)

// addSpace accounts for every byte of Doss's files on the disks.
func (r *Reporter) addSpace(ctx context.Context, s *wire.Status, c meta.Counts, partial bool) error {
	strays, err := meta.CountStrays(ctx, r.Store)
	if err != nil {
		return err
	}
	room, wait := r.Fleet.Room(), r.Maintainer.Reclaimer.Wait
	space := wire.Space{
		LiveBytes: c.LiveBytes, OldBytes: c.OldBytes(), TrashBytes: c.TrashBytes, UploadBytes: c.UploadBytes(),
		DeadBytes: c.DeadBytes(), SavedBytes: c.SavedBytes(), JournalBytes: c.JournalBytes, DiscardBytes: c.DiscardBytes,
		RoomBytes: room.Free, CapacityBytes: room.Capacity, Partial: partial,
		Short: r.Maintainer.Reclaimer.Short(), GarbageKept: wait.Fixed && wait.For > 0,
	}
	if space.UnusableBytes = room.Unusable; room.Unusable > 0 {
		target, largest := r.Fleet.Target(), r.Fleet.Member(room.Largest)
		space.UnusableReason = fmt.Sprintf("a write needs room on %d disks, and the others fill up before %s:%s does",
			cmp.Or(target.Quorum, target.Parity+1), largest.Host, largest.Path)
	}
	space.ParityBytes = c.ShardBytes - (c.VersionBytes + space.UploadBytes + space.DeadBytes - space.SavedBytes)
	for _, found := range strays {
		space.StrayFiles, space.StrayBytes = space.StrayFiles+found.Files, space.StrayBytes+found.Bytes
	}
	space.TotalBytes = c.ShardBytes + space.JournalBytes + space.DiscardBytes + space.StrayBytes
	s.Space = space
	return nil
}
