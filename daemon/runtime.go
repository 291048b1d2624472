package daemon

import (
	"context"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"time"

	"doss/common"
	"doss/config"
	"doss/utils/loop"
)

// tuneRuntime fits Go's runtime to an apiServer until stop is called, except where the operator has set it.
func tuneRuntime(s *config.Settings) (stop func()) {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(int64(s.Memory) + 96*common.MiB)
	}
	// A write syncs six disks at once. With very few threads, each sync holds one up until the runtime notices.
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) < 8 {
		runtime.GOMAXPROCS(8)
	}
	if os.Getenv("GOGC") != "" {
		return func() {}
	}
	return loop.Start(paceCollector)
}

// paceCollector allows about the same amount of garbage whatever the live heap. A fixed percentage would collect a small
// heap many times a second, and multiply a large one, which is mostly buffers and so costs nothing to mark.
func paceCollector(ctx context.Context) {
	const garbage = 40 * common.MiB
	live, last := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}, uint64(0)
	for running := true; running; running = loop.Sleep(ctx, 100*time.Millisecond, nil) {
		metrics.Read(live)
		if percent := min(max(100*garbage/max(live[0].Value.Uint64(), 1), 30), 300); percent != last {
			debug.SetGCPercent(int(percent))
			last = percent
		}
	}
}
