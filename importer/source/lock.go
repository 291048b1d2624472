package source

import (
	"strings"
	"time"

	"doss/wire"
)

// The headers in which S3 gives a version's lock.
const (
	ModeHeader  = "x-amz-object-lock-mode"
	UntilHeader = "x-amz-object-lock-retain-until-date"
	HoldHeader  = "x-amz-object-lock-legal-hold"
)

// ParseLock reads the values of those headers as MinIO does: in either case, and a date without a mode as no retention.
// Beside a Loss, it returns the part that it could read.
func ParseLock(mode, until, hold string) (lock wire.Lock, err error) {
	mode, hold = strings.ToUpper(mode), strings.ToUpper(hold)
	if lock.Hold = hold == "ON"; !lock.Hold && hold != "" && hold != "OFF" {
		err = Lossf("its legal hold is %.40q", hold)
	}
	if mode == "" {
		return lock, err
	}
	end, timeErr := time.Parse(time.RFC3339, until)
	if timeErr != nil || end.Unix() <= 0 || mode != wire.Governance && mode != wire.Compliance {
		return lock, Lossf("its retention has the mode %.40q and the date %.40q", mode, until)
	}
	lock.Retention = wire.Retention{Mode: mode, Until: end.Truncate(time.Millisecond)}
	return lock, err
}
