package meta

import (
	"context"
	"strings"
	"time"

	"doss/common"
)

// standbyPrefix starts the names of the leases by which dataServers that wait for a recovery say where their disks are.
// Leases are no part of the metadata, so a store that has only those is still empty.
const standbyPrefix = "standby/"

// StandbyTerm is how long an announcement lasts.
const StandbyTerm = 5 * time.Second

// AnnounceStandby tells doss recover that it can read a disk at a dataServer's address.
func AnnounceStandby(ctx context.Context, store Leaser, disk common.ID, address string) (Lease, error) {
	return store.Acquire(ctx, standbyPrefix+disk.String()+"/"+address, disk, StandbyTerm)
}

// Standby is a disk that has been announced. Its dataServer may have died since.
type Standby struct {
	Disk    common.ID
	Address string
	Expires common.Time
}

// Standbys returns the announcements that have not been withdrawn.
func Standbys(ctx context.Context, r Reader) (all []Standby, err error) {
	leases, err := All[Lease](ctx, r, Prefix(standbyPrefix))
	for _, lease := range leases {
		_, address, _ := strings.Cut(strings.TrimPrefix(lease.Name, standbyPrefix), "/")
		all = append(all, Standby{lease.Holder, address, lease.Expires})
	}
	return all, err
}
