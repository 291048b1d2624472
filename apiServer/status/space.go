package status

import (
	"context"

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
	space.ParityBytes = c.ShardBytes - (c.VersionBytes + space.UploadBytes + space.DeadBytes - space.SavedBytes)
	for _, found := range strays {
		space.StrayFiles, space.StrayBytes = space.StrayFiles+found.Files, space.StrayBytes+found.Bytes
	}
	space.TotalBytes = c.ShardBytes + space.JournalBytes + space.DiscardBytes + space.StrayBytes
	s.Space = space
	return nil
}
