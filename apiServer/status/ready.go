package status

import (
	"context"
	"errors"
	"syscall"
	"time"

	"doss/common"
	"doss/meta"
)

// Writable says why a write would fail now. Anyone may ask, so it names no path or address.
func (r *Reporter) Writable(ctx context.Context) error {
	if err := r.Fleet.Ready(); err != nil {
		return common.Unavailable.Errorf("%w", err)
	}
	if err := r.pingMetadata(ctx); err != nil {
		return err
	}
	if err := r.ProbeMetadata(); err != nil {
		return common.Unavailable.Errorf("the metadata store takes no writes%s", publicCause(err))
	}
	return nil
}

// Readable is Writable for reads. It goes by the number of disks that are online, and not by the chunks.
func (r *Reporter) Readable(ctx context.Context) error {
	online := 0
	for _, member := range r.Fleet.Members() {
		if member.Online() {
			online++
		}
	}
	if need := max(r.Fleet.Target().Data, 1); online < need {
		return common.Unavailable.Errorf("%d disks are online, and reading takes %d", online, need)
	}
	return r.pingMetadata(ctx)
}

func (r *Reporter) pingMetadata(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, 3*time.Second)
	defer cancel()
	if _, _, err := meta.Get[meta.Cluster](ctx, r.Store, meta.ClusterKey); err != nil {
		return common.Unavailable.Errorf("the metadata store does not answer")
	}
	return nil
}

// publicCause is as much of a failure as anyone may know.
func publicCause(err error) string {
	if errors.Is(err, common.Full) {
		return ": its filesystem is full"
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return ": " + errno.Error()
	}
	return ": see doss status"
}
