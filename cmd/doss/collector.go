package main

import (
	"os"
	"runtime/debug"

	"doss/common"
	"doss/config"
)

// tuneCollector keeps Go's heap near the memory budget under load, unless the operator has set a limit of their own.
func tuneCollector(s *config.Settings) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(int64(s.Memory) + 96*common.MiB)
	}
}
