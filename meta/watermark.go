package meta

import (
	"context"
	"errors"
	"time"

	"doss/common"
)

// ErrBehind is in the chain of the error for metadata that lacks commits which the disks know of. Its kind is Unavailable.
var ErrBehind = errors.New("the metadata is older than the journal on the disks")

// ReadWatermark returns how far the metadata has come.
func ReadWatermark(ctx context.Context, r Getter) (common.Watermark, error) {
	job, _, err := Get[Job](ctx, r, JournalJob)
	return common.Watermark{Sequence: common.Sequence(job.Items), Time: job.Finished}, err
}

// CompareWatermark fails with ErrBehind unless the metadata has reached a watermark. It returns the metadata's own.
func CompareWatermark(ctx context.Context, r Getter, disks common.Watermark) (common.Watermark, error) {
	own, err := ReadWatermark(ctx, r)
	switch {
	case err != nil || own.Sequence >= disks.Least():
		return own, err
	case disks.Replaced:
		return own, common.Unavailable.Errorf("%w, or may be, since it was restored under running servers: %s", ErrBehind, catchUpAdvice)
	}
	return own, Behind(own.Time, disks.Time)
}

const catchUpAdvice = "nothing was changed or removed; run doss recover to bring it up to date"

// Behind returns the error for metadata whose last known commit was at one time, and the journal's at another.
func Behind(own, journal common.Time) error {
	text := func(t common.Time) string {
		if t == 0 {
			return "an unknown time"
		}
		return t.Std().Format(time.RFC3339)
	}
	return common.Unavailable.Errorf("%w, as after a restore from a backup (it is from %s, and the journal reaches %s): %s",
		ErrBehind, text(own), text(journal), catchUpAdvice)
}
