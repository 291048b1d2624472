package status

import (
	"cmp"
	"context"
	"slices"

	"doss/apiServer/fleet"
	"doss/meta"
	"doss/stream"
	"doss/wire"
)

// Disks describes every disk, by zone, host and path.
func (r *Reporter) Disks(ctx context.Context) ([]wire.Disk, error) {
	disks := []wire.Disk{}
	for _, m := range r.Fleet.Members() {
		disk, err := r.Describe(ctx, m)
		if err != nil {
			return nil, err
		}
		disks = append(disks, disk)
	}
	slices.SortStableFunc(disks, func(a, b wire.Disk) int {
		return cmp.Or(cmp.Compare(a.Zone, b.Zone), cmp.Compare(a.Host, b.Host), cmp.Compare(len(a.Path), len(b.Path)), cmp.Compare(a.Path, b.Path))
	})
	return disks, nil
}

// Describe describes one disk.
func (r *Reporter) Describe(ctx context.Context, m fleet.Member) (wire.Disk, error) {
	disk := wire.Disk{
		ID: m.ID.String(), Zone: m.Zone, Host: m.Host, Address: m.Address, Path: m.Path, Device: m.Beat.Device, Weight: m.Weight,
		State: wire.DiskOnline, Fault: m.Beat.Fault, Capacity: m.Beat.Capacity, Free: m.Beat.Free,
		UnrecordedDamage: m.Beat.Unrecorded || slices.ContainsFunc(r.Repairer.Reader.Unrecorded(), func(d stream.Damage) bool { return d.Disk == m.ID }),
	}
	if !m.Online() {
		disk.AwaySince = when(m.Away)
	}
	switch {
	case m.Removed:
		disk.State = wire.DiskRemoved
	case m.Draining:
		left, err := meta.HasShards(ctx, r.Store, m.ID)
		if disk.State = wire.DiskDraining; !left {
			disk.State = wire.DiskDrained
		}
		return disk, err
	case !m.Online():
		disk.State = wire.DiskOffline
	case m.Beat.ReadOnly:
		disk.State = wire.DiskReadOnly
	case m.Beat.Full:
		disk.State = wire.DiskFull
	}
	return disk, nil
}

func (r *Reporter) capacity() (c wire.Capacity) {
	type filesystem struct {
		host, mount string
		size        int64
	}
	counted := map[filesystem]bool{}
	for _, m := range r.Fleet.Members() {
		if fs := (filesystem{m.Host, m.Mount, m.Beat.Capacity}); m.Online() && !counted[fs] {
			counted[fs] = true
			c.Total, c.Free = c.Total+m.Beat.Capacity, c.Free+m.Beat.Free
		}
	}
	return c
}
