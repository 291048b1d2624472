//go:build simclock

package common

import (
	"os"
	"time"
)

// clockOffset lets a test set the clock of a binary built with the tag simclock. The offset is the target of the
// symbolic link that TEST_DOSS_CLOCK names, which can be replaced atomically and read in one call.
func clockOffset() time.Duration {
	text, _ := os.Readlink(os.Getenv("TEST_DOSS_CLOCK")) // without a link, the clock is right
	offset, _ := time.ParseDuration(text)
	return offset
}
