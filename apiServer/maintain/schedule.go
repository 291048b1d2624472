package maintain

import (
	"context"
	"time"

	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

// retryAfter is how long a scheduled run that failed waits.
const retryAfter = 10 * time.Minute

// Next returns when the next scheduled run is due, given the record of the last. A time in the past is a missed run.
func (m *Maintainer) Next(last meta.Job) time.Time {
	if last.Started == 0 {
		return m.nextAfter(m.Founded)
	}
	return m.nextAfter(last.Started)
}

// nextAfter takes a start in the future for that of a wrong clock, which says nothing of when the run was.
func (m *Maintainer) nextAfter(started common.Time) time.Time {
	if now := common.Now(); started > now.Add(meta.ClockTolerance) {
		return now.Std().Local()
	}
	return m.Schedule.Next(started.Std().Local())
}

// Run keeps to the schedule until ctx ends, and makes up for a run that was missed. It also keeps the clock's history.
func (m *Maintainer) Run(ctx context.Context) {
	defer loop.Start(m.watchClock)()
	if m.Schedule == nil {
		<-ctx.Done()
		return
	}
	// Servers whose clocks differ find each other's runs overdue, so each also goes by its own last run.
	var own, helped common.Time
	for pause := time.Second; sleep(ctx, pause); {
		var wait time.Duration
		check := func(ctx context.Context) (bool, error) {
			last, _, err := meta.Get[meta.Job](ctx, m.Store, meta.MaintainJob)
			wait = max(-common.At(m.Next(last)).Age(), -common.At(m.nextAfter(own)).Age())
			return err == nil && wait <= 0, err
		}
		isDue, err := check(ctx)
		if isDue {
			var led bool
			led, err = meta.Hold(ctx, m.Store, meta.MaintainJob, m.Lease, func(ctx context.Context, lease meta.Lease) error {
				if isDue, err := check(ctx); !isDue {
					return err // another apiServer has just done it
				}
				r := m.newRun()
				err := r.maintain(ctx, lease)
				if err == nil {
					own = r.started
				}
				return err
			})
			if !led && err == nil && common.At(m.nextAfter(helped)).Age() >= 0 {
				helped, err = common.Now(), m.help(ctx)
			}
		}
		if pause = min(max(wait, time.Second), time.Minute); isDue && err != nil && ctx.Err() == nil {
			m.Log.Error("maintenance failed", "retry", retryAfter, "error", err)
			pause = retryAfter
		}
	}
}

// sleep ends early if the clock is set or the machine suspended. It reports false if ctx has ended.
func sleep(ctx context.Context, d time.Duration) bool {
	for start := meta.ReadClock(); d > 0 && !meta.ReadClock().JumpedSince(start); d -= time.Second {
		if !loop.Sleep(ctx, min(d, time.Second), nil) {
			return false
		}
	}
	return ctx.Err() == nil
}
