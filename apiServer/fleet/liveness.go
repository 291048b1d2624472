package fleet

import (
	"context"
	"errors"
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
		f.update(m, beat)
	}
}

func (f *Fleet) update(m *member, beat common.Heartbeat) {
	if f.Observe != nil {
		f.Observe(beat.Watermark)
	}
	first := m.heard.IsZero() && m.Beat.Sent == 0
	switch {
	case beat.Fault != "":
		if m.Online() || first {
			f.Log.Warn("a disk is offline", "disk", m.Path, "host", m.Host, "error", beat.Fault)
		}
		beat.Capacity, beat.Free = m.Beat.Capacity, m.Beat.Free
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
		if record := m.Disk; !m.probing && (quiet > silence || m.suspected.After(m.heard) || !m.Online() && quiet > silence/4) {
			m.probing = true
			wg.Go(func() { f.probe(ctx, m, record) })
		}
	}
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
		m.probing = false
		f.mu.Unlock()
		answer <- beat
	}()
	beat := common.Heartbeat{Fault: "it does not answer"}
	select {
	case beat = <-answer:
	case <-limited.Done():
	}
	beat.Sent = common.Now()
	f.mu.Lock()
	defer f.mu.Unlock()
	// A wait far past the timeout means that we were frozen, not the disk.
	if ctx.Err() == nil && time.Since(started) < probeTimeout*3/2 {
		f.update(m, beat)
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
