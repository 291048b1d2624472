package maintain

import (
	"context"
	"sync"
	"time"

	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

// Delay says that purging is held back, because a clock has jumped, the servers' clocks differ, or the store was stopped.
// The zero value means that it is not.
type Delay struct {
	// Trusted is the time that maintenance goes by in place of the clock's.
	Trusted time.Time
	// Until is when the clock will be believed, if it stays put and the store keeps running.
	Until time.Time
}

// HeldBack returns the delay that applies to purging and expiry now.
func (m *Maintainer) HeldBack(ctx context.Context) (Delay, error) {
	history, err := meta.ReadClockHistory(ctx, m.Store)
	if err != nil {
		return Delay{}, err
	}
	now := common.Now()
	trusted, doubtFor := history.Trusted(now, m.probation())
	if trusted == now {
		return Delay{}, nil
	}
	return Delay{Trusted: trusted.Std(), Until: now.Add(doubtFor).Std()}, nil
}

// probation is how long a clock must stay put to be believed. By then, all that was waiting has truly waited.
func (m *Maintainer) probation() time.Duration { return max(m.Grace, m.UploadTTL, 24*time.Hour) }

// uptime carries the store's uptime forward by this process's timer. Each server counts on from a value that it has
// read, so time in which several of them ran is counted once.
type uptime struct {
	mu    sync.Mutex
	value time.Duration
	read  time.Time
}

func (u *uptime) after(stored time.Duration) time.Duration {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.read.IsZero() || stored > u.value+time.Since(u.read) {
		u.value, u.read = stored, time.Now()
	}
	return u.value + time.Since(u.read)
}

// noteClock adds this server's clock and uptime to the history.
func (m *Maintainer) noteClock(ctx context.Context) error {
	return meta.Update(ctx, m.Store, func(tx *meta.Tx) error {
		history, err := meta.ReadClockHistory(ctx, tx)
		if err != nil {
			return err
		}
		history.Uptime = m.uptime.after(history.Uptime)
		history.Forget(max(m.probation(), meta.LockProbation))
		tx.NoteClock(history, common.Now())
		return nil
	})
}

// watchClock keeps the history until ctx ends, and logs when a delay begins and ends.
func (m *Maintainer) watchClock(ctx context.Context) {
	var noted meta.ClockReading
	var logged Delay
	loop.Every(ctx, m.Log, "recording the clock", time.Second, nil, func(ctx context.Context) error {
		now := meta.ReadClock()
		if !now.JumpedSince(noted) && now.Time < noted.Time.Add(meta.ClockTick) {
			return nil
		}
		if err := m.noteClock(ctx); err != nil {
			return err
		}
		delay, err := m.HeldBack(ctx)
		if err != nil {
			return err
		}
		if noted = now; delay.Until.Sub(logged.Until).Abs() > time.Hour {
			m.logDelay(delay)
			logged = delay
		}
		return nil
	})
}

func (m *Maintainer) logDelay(delay Delay) {
	if delay.Until.IsZero() {
		m.Log.Info("the clock is trusted again, and purging is no longer held back")
		return
	}
	m.Log.Warn("purging is held back: a clock has jumped, the servers' clocks differ, or the store was stopped or recovered. "+
		"Deleted objects, garbage, lifecycle rules and unfinished uploads are judged by the trusted time",
		"clock", common.Now().Std(), "trusted", delay.Trusted, "until", delay.Until)
}

// trust renews the times that the run goes by. It follows each read of records, since a server whose clock has just
// been set back may have dated them.
func (r *run) trust(ctx context.Context) error {
	history, err := meta.ReadClockHistory(ctx, r.Store)
	if err != nil {
		return err
	}
	now := common.Now()
	r.now, _ = history.Trusted(now, r.probation())
	r.graceNow, _ = history.Trusted(now, r.grace)
	r.retained = func(v meta.Version) bool { return v.Retained(history, now) }
	return nil
}

// eachPage is meta.EachPage for records that are judged by their age.
func eachPage[R meta.Record](ctx context.Context, r *run, keys meta.Range, judge func([]R) error) error {
	return meta.EachPage(ctx, r.Store, keys, func(page []R) error {
		if err := r.trust(ctx); err != nil {
			return err
		}
		return judge(page)
	})
}
