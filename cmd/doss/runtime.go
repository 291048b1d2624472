package main

import (
	"os"
	"runtime"
	"runtime/debug"

	"doss/common"
	"doss/config"
)

// tuneRuntime fits Go's runtime to an apiServer, except where the operator has set it.
func tuneRuntime(s *config.Settings) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(int64(s.Memory) + 96*common.MiB)
	}
	// The live heap is a few MiB, which the default would collect many times a second.
	if os.Getenv("GOGC") == "" {
		debug.SetGCPercent(200)
	}
	// A write syncs six disks at once. With very few threads, each sync holds one up until the runtime notices.
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) < 4 {
		runtime.GOMAXPROCS(4)
	}
}
