package remote

import (
	"slices"
	"sync"
	"time"
)

const (
	maxIdle = 256
	// idleFor is less than the dataServer's idleTimeout, so that we do not send on a connection that it is closing.
	idleFor = time.Minute
)

// idleConns keeps each dataServer's connections between calls.
type idleConns struct {
	mu sync.Mutex
	// kept has the oldest first. An address is in it for as long as a timer will come to prune it.
	kept map[string][]idleConn
}

type idleConn struct {
	*conn
	since time.Time
}

// take returns the connection that was used last, or nil.
func (p *idleConns) take(address string) *conn {
	p.mu.Lock()
	defer p.mu.Unlock()
	kept := p.kept[address]
	if len(kept) == 0 {
		return nil
	}
	last := len(kept) - 1
	c := kept[last].conn
	p.kept[address] = slices.Delete(kept, last, last+1)
	return c
}

// keep reports whether it had room for the connection.
func (p *idleConns) keep(address string, c *conn) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	kept, known := p.kept[address]
	if len(kept) >= maxIdle {
		return false
	}
	if p.kept[address] = append(kept, idleConn{c, time.Now()}); !known {
		p.pruneLater(address)
	}
	return true
}

func (p *idleConns) pruneLater(address string) {
	time.AfterFunc(idleFor/4, func() {
		p.closeOlder(address, idleFor)
		p.mu.Lock()
		defer p.mu.Unlock()
		if len(p.kept[address]) == 0 {
			delete(p.kept, address)
		} else {
			p.pruneLater(address)
		}
	})
}

// closeOlder closes the connections that have been idle for a time or longer.
func (p *idleConns) closeOlder(address string, age time.Duration) {
	p.mu.Lock()
	var old []idleConn
	for _, c := range p.kept[address] {
		if time.Since(c.since) >= age {
			old = append(old, c)
		}
	}
	if len(old) > 0 {
		p.kept[address] = slices.Delete(p.kept[address], 0, len(old))
	}
	p.mu.Unlock()
	for _, c := range old {
		_ = c.Close() // it has nothing to send
	}
}
