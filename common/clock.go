//go:build !simclock

package common

import "time"

func clockOffset() time.Duration { return 0 }
