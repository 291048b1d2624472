package meta

import (
	"context"
	"fmt"
	"slices"
	"time"

	"doss/common"
)

const (
	// ClockJob remembers how the servers' clocks were set. Its Items are the store's uptime in milliseconds, counted by
	// timers that nobody can set, and its Names are the settings that the clocks have had lately.
	ClockJob = "clock"
	// ClockTick is how often each apiServer calls NoteClock.
	ClockTick = time.Minute
	// ClockTolerance is the largest jump that is believed at once. It covers a restart and the skew between servers.
	ClockTolerance = 5 * time.Minute

	maxClockSettings = 32
)

// clockSetting says that a clock read origin plus the uptime, until the uptime was last.
// A jump forward, or a time in which no server ran, gives a later origin.
type clockSetting struct {
	origin common.Time
	last   time.Duration
}

// ClockHistory is what ClockJob holds.
type ClockHistory struct {
	// Uptime is how long the store is known to have run.
	Uptime time.Duration
	// settings ascend in both fields: one is dropped once a clock has been seen further behind.
	settings []clockSetting
	// assumed says that no clock has been noted yet.
	assumed bool
}

// ReadClockHistory reads ClockJob. A store that lacks it, as after an upgrade or a recovery, is known to have reached
// only the time of its founding or of its last maintenance.
func ReadClockHistory(ctx context.Context, r Getter) (ClockHistory, error) {
	jobs, err := GetJobs(ctx, r, ClockJob)
	if err != nil {
		return ClockHistory{}, err
	}
	h := ClockHistory{Uptime: time.Duration(jobs[0].Items) * time.Millisecond}
	for _, text := range jobs[0].Names {
		var s clockSetting
		if _, err := fmt.Sscan(text, &s.origin, &s.last); err != nil {
			return h, common.Corrupt.Errorf("the job %q has %q for a setting of the clock: %w", ClockJob, text, err)
		}
		h.settings = append(h.settings, s)
	}
	if len(h.settings) > 0 {
		return h, nil
	}
	cluster, _, err := Get[Cluster](ctx, r, ClusterKey)
	if err != nil {
		return h, err
	}
	maintained, _, err := Get[Job](ctx, r, MaintainJob)
	return ClockHistory{settings: []clockSetting{{origin: max(cluster.Created, maintained.Started)}}, assumed: true}, err
}

// TrustedTime returns the time by which to decide that something has waited for wait, and may be destroyed. That is
// this server's clock, less every jump forward that any server's clock has made during the last wait of uptime.
// Call it after reading the records that it is to judge.
func TrustedTime(ctx context.Context, r Getter, wait time.Duration) (common.Time, error) {
	h, err := ReadClockHistory(ctx, r)
	if err != nil {
		return 0, err
	}
	trusted, _ := h.Trusted(common.Now(), wait)
	return trusted, nil
}

// Trusted is TrustedTime for a clock that reads now. It also returns the uptime that must pass until that clock is believed.
func (h ClockHistory) Trusted(now common.Time, wait time.Duration) (trusted common.Time, doubtFor time.Duration) {
	trusted = now
	for i, s := range h.settings {
		left := h.left(s, wait)
		if i == len(h.settings)-1 {
			left = wait + 2*ClockTick // the latest setting stands until another is noted
		}
		if reads := s.origin.Add(h.Uptime); left > 0 && now > reads.Add(ClockTolerance) {
			trusted, doubtFor = min(trusted, reads), left
		}
	}
	return trusted, doubtFor
}

// left is how much longer a setting bears on a wait. It may have lasted until the tick after the one that saw it.
func (h ClockHistory) left(s clockSetting, wait time.Duration) time.Duration {
	return wait - (h.Uptime - s.last - 2*ClockTick)
}

// Forget drops the settings that bear on no wait up to the given one.
func (h *ClockHistory) Forget(longestWait time.Duration) {
	for len(h.settings) > 1 && h.left(h.settings[0], longestWait) <= 0 {
		h.settings = h.settings[1:]
	}
}

// NoteClock stores the history, with the fact that a server's clock reads now.
func (tx *Tx) NoteClock(h ClockHistory, now common.Time) {
	job := Job{Name: ClockJob, Items: h.Uptime.Milliseconds()}
	for _, s := range h.with(now) {
		job.Names = append(job.Names, fmt.Sprintf("%d %d", s.origin, s.last))
	}
	tx.Put(job)
}

// Covers reports whether NoteClock would store nothing new for a clock that reads now.
func (h ClockHistory) Covers(now common.Time) bool {
	return !h.assumed && slices.Equal(h.with(now), h.settings)
}

// with merges settings only by keeping the earlier origin for longer, which can delay a purge and never hasten one.
func (h ClockHistory) with(now common.Time) []clockSetting {
	settings, next := slices.Clone(h.settings), clockSetting{origin: now.Add(-h.Uptime), last: h.Uptime}
	for n := len(settings); n > 0 && next.origin <= settings[n-1].origin.Add(ClockTick); n-- {
		next.origin, settings = min(next.origin, settings[n-1].origin), settings[:n-1]
	}
	if settings = append(settings, next); len(settings) <= maxClockSettings {
		return settings
	}
	// Never the first, or a store that restarts often would keep it for ever.
	span, shortest := func(i int) time.Duration { return settings[i+1].last - settings[i-1].last }, 1
	for i := 2; i < len(settings)-1; i++ {
		if span(i) < span(shortest) {
			shortest = i
		}
	}
	settings[shortest].last = settings[shortest+1].last
	return slices.Delete(settings, shortest+1, shortest+2)
}

// ClockReading is the wall clock at one moment, from which to tell later whether it has been set.
type ClockReading struct {
	Time  common.Time
	taken time.Time
}

// ReadClock reads this server's clock.
func ReadClock() ClockReading { return ClockReading{Time: common.Now(), taken: time.Now()} }

// JumpedSince reports whether the clock was set, either way, between an earlier reading and this one.
func (r ClockReading) JumpedSince(earlier ClockReading) bool {
	return earlier.taken.IsZero() || (r.Time.Std().Sub(earlier.Time.Add(r.taken.Sub(earlier.taken)).Std())).Abs() > ClockTick
}
