package metrics

import (
	"sync"
	"time"

	"doss/wire"
)

// window is how many whole seconds of traffic are kept.
const window = 120

// traffic keeps the recent past, so that a console which reaches this apiServer only now and then misses nothing.
type traffic struct {
	server string

	mu sync.Mutex
	// seconds is a ring, with one more place for the second that is under way.
	seconds [window + 1]second
}

type second struct{ unix, received, sent int64 }

func (t *traffic) add(now time.Time, received, sent int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	s := t.at(now.Unix())
	s.received, s.sent = s.received+received, s.sent+sent
}

// at returns a second's place, cleared if it held another.
func (t *traffic) at(unix int64) *second {
	s := &t.seconds[uint64(unix)%uint64(len(t.seconds))]
	if s.unix != unix {
		*s = second{unix: unix}
	}
	return s
}

func (t *traffic) report(now time.Time) wire.Traffic {
	t.mu.Lock()
	defer t.mu.Unlock()
	report := wire.Traffic{Server: t.server, End: now.Truncate(time.Second).UTC()}
	for unix := now.Unix() - window; unix < now.Unix(); unix++ {
		s := t.at(unix)
		report.Received, report.Sent = append(report.Received, s.received), append(report.Sent, s.sent)
	}
	return report
}

// Traffic returns the bytes moved in each of the last whole seconds, oldest first.
func (m *Metrics) Traffic() wire.Traffic { return m.traffic.report(time.Now()) }
