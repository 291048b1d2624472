package fleet

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

// Hear takes a heartbeat. One that has sat in a queue is ignored: the probes decide then.
func (f *Fleet) Hear(beat common.Heartbeat) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if m := f.byID[beat.Disk]; m != nil && beat.Sent.Age().Abs() < silence {
		f.update(m, beat, beat.Sent)
	}
}

// update takes what a disk said at the time measured, which is 0 if it said nothing.
func (f *Fleet) update(m *member, beat common.Heartbeat, measured common.Time) {
	if f.Observe != nil {
		f.Observe(beat.Watermark)
	}
	// Heartbeats and probes overtake each other. One that seems much older comes from a clock that was set back.
	if measured < m.measured && measured.Add(silence) > m.measured {
		return
	}
	m.measured = cmp.Or(measured, m.measured)
	f.changes++
	if beat.Reserve == 0 { // an older release does not say
		beat.Reserve = common.DefaultReserve(beat.Capacity)
	}
	first := m.heard.IsZero() && m.Beat.Sent == 0
	switch {
	case beat.Fault != "":
		if m.Online() || first {
			f.Log.Warn("a disk is offline", "disk", m.Path, "host", m.Host, "error", beat.Fault)
		}
		beat.Capacity, beat.Free, beat.Reserve, beat.Filesystem = m.Beat.Capacity, m.Beat.Free, m.Beat.Reserve, m.Beat.Filesystem
	case !m.Online() && !first:
		f.Log.Info("a disk is online", "disk", m.Path, "host", m.Host)
	}
	m.Beat, m.heard = beat, time.Now()
}

func (f *Fleet) probeSilent(ctx context.Context, wg *sync.WaitGroup) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, m := range f.members {
		quiet := time.Since(m.heard)
		if record := m.Disk; m.probes == 0 && (quiet > silence || m.suspected.After(m.heard) || !m.Online() && quiet > silence/4) {
			m.probes++
			wg.Go(func() { f.probe(ctx, m, record) })
		}
	}
}

// ProbeAll probes the online disks and waits briefly for them, so that Room and Ready show what was just freed.
func (f *Fleet) ProbeAll(ctx context.Context) {
	f.probeNow(ctx, func(*member) bool { return true })
	f.estimate.drop()
}

// Refused implements stream.Placer.
func (f *Fleet) Refused(ids []common.ID, need int64) {
	// The other disks of those filesystems have no more room than these.
	var short []filesystem
	for _, id := range ids {
		short = append(short, f.Member(id).filesystem())
	}
	f.probeNow(context.Background(), func(m *member) bool { return slices.Contains(short, m.filesystem()) })
	for _, id := range ids {
		// A disk that refuses and claims to have ample room is at a limit that it cannot see, such as a quota.
		if beat := f.Member(id).Beat; !beat.Full && (beat.Capacity == 0 || beat.Room() > need+common.ChunkSize) {
			f.Suspect(id)
		}
	}
}

// probeNow probes some of the online disks. Those that are slow to answer are not waited for.
func (f *Fleet) probeNow(ctx context.Context, wanted func(*member) bool) {
	var probes sync.WaitGroup
	f.mu.Lock()
	for _, m := range f.members {
		if record := m.Disk; m.Online() && wanted(m) {
			m.probes++
			probes.Go(func() { f.probe(context.WithoutCancel(ctx), m, record) })
		}
	}
	f.mu.Unlock()
	done := make(chan struct{})
	go func() {
		probes.Wait()
		close(done)
	}()
	loop.Sleep(ctx, probeTimeout/4, done)
}

func (f *Fleet) probe(ctx context.Context, m *member, record meta.Disk) {
	started := time.Now()
	answer := make(chan common.Heartbeat, 1)
	limited, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	// On a goroutine of its own, because a local disk that hangs heeds no context.
	go func() {
		beat, err := f.ask(limited, record)
		if err != nil {
			beat.Fault = err.Error()
		}
		f.mu.Lock()
		m.probes--
		f.mu.Unlock()
		answer <- beat
	}()
	beat := common.Heartbeat{Fault: "it does not answer"}
	select {
	case beat = <-answer:
	case <-limited.Done():
	}
	measured := beat.Sent
	beat.Sent = common.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	// A wait far past the timeout means that we were frozen, not the disk.
	if ctx.Err() == nil && time.Since(started) < probeTimeout*3/2 {
		f.update(m, beat, measured)
	}
}

func (f *Fleet) ask(ctx context.Context, record meta.Disk) (common.Heartbeat, error) {
	disk, err := f.Dial(record)
	if err != nil {
		return common.Heartbeat{}, err
	}
	beat, err := disk.Probe(ctx)
	if err == nil && beat.Disk != record.ID {
		err = errors.New("another disk answers at its address")
	}
	return beat, err
}

// Suspect implements stream.Placer.
func (f *Fleet) Suspect(id common.ID) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if m := f.byID[id]; m != nil && m.Online() {
		m.suspected = time.Now()
		loop.Signal(f.wake)
	}
}
