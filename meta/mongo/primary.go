package mongo

import (
	"log/slog"
	"sync"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/event"
	"go.mongodb.org/mongo-driver/v2/x/mongo/driver/connstring"

	"doss/common"
)

// electionTime is how long after the primary was lost that calls still wait for another. Later ones fail at once.
const electionTime = 5 * time.Second

// primary is what the driver has learnt of the replica set.
type primary struct {
	uri *connstring.ConnString
	log *slog.Logger

	mu sync.Mutex
	// lost is since when there has been no primary, and zero while there is one.
	lost time.Time
	// election is that of the primary last seen.
	election bson.ObjectID
	// seen counts changes of primary. settled is the last count at which reads were known to show every earlier commit.
	seen, settled int
	// members is the size of the set by its primary's word, and 0 behind a router.
	members int
	// kind is that of the server that answered last.
	kind string
	// reasons say by address why each server does not serve, and warned is the warning that stands.
	reasons map[string]string
	warned  string
}

func newPrimary(uri *connstring.ConnString, log *slog.Logger) *primary {
	return &primary{uri: uri, log: log, lost: time.Now(), reasons: map[string]string{}}
}

func (p *primary) monitor() *event.ServerMonitor {
	return &event.ServerMonitor{
		ServerHeartbeatSucceeded: func(e *event.ServerHeartbeatSucceededEvent) {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.noteServer(e.Reply)
		},
		ServerHeartbeatFailed: func(e *event.ServerHeartbeatFailedEvent) {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.noteFailure(e)
		},
		// The driver reports a server before it sends anything to it.
		ServerDescriptionChanged: func(e *event.ServerDescriptionChangedEvent) {
			p.mu.Lock()
			defer p.mu.Unlock()
			if p.kind = e.NewDescription.Kind; p.kind != "RSPrimary" {
				return
			}
			if p.members = len(e.NewDescription.Members); p.election != e.NewDescription.ElectionID {
				p.election = e.NewDescription.ElectionID
				p.seen++
			}
		},
		TopologyDescriptionChanged: func(e *event.TopologyDescriptionChangedEvent) {
			p.mu.Lock()
			defer p.mu.Unlock()
			for _, server := range e.NewDescription.Servers {
				if server.Kind == "RSPrimary" || server.Kind == "Mongos" || server.Kind == "LoadBalancer" {
					p.lost = time.Time{}
					p.warn(server)
					return
				}
			}
			if p.lost.IsZero() {
				p.lost = time.Now()
			}
		},
	}
}

// unfit fails for a server that has no transactions or change streams.
func (p *primary) unfit() error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.kind == "Standalone" && !p.lost.IsZero() {
		return common.Invalid.Errorf("the MongoDB server is not a replica set, which transactions need: restart mongod with --replSet rs0, and run rs.initiate() once in mongosh; one member is enough")
	}
	return nil
}

// absent fails once waiting for a primary has become pointless.
func (p *primary) absent() error {
	if err := p.unfit(); err != nil {
		return err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	switch {
	case p.lost.IsZero() || time.Since(p.lost) < electionTime:
		return nil
	case p.kind == "RSGhost":
		return common.Unavailable.Errorf("%w: its replica set has not been initiated: run rs.initiate() once in mongosh", ErrUnreachable)
	}
	return common.Unavailable.Errorf("%w: no primary has answered for %s: %s", ErrUnreachable, time.Since(p.lost).Round(time.Second), p.explain())
}

// trusted reports whether a plain read shows every commit that has returned, and for which primary. That takes a set
// of one member, which no rival can replace. It also takes a write that this primary has confirmed: until then its
// majority reads can lack commits that it acknowledged before a restart.
func (p *primary) trusted() (seen int, ok bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.seen, p.members == 1 && p.seen == p.settled
}

// settle records that a write was confirmed after that many changes of primary.
func (p *primary) settle(seen int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.settled = max(p.settled, seen)
}
