package cli_test

import (
	"io"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// harm is what a proxy does when a connection has carried some bytes in one direction.
type harm int

const (
	// cut closes the connection.
	cut harm = iota + 1
	// stall carries nothing more, and leaves the connection open.
	stall
	// flip changes the next byte.
	flip
	// hold waits until the fault is replaced.
	hold
)

// fault is harm to the next few connections that get far enough.
type fault struct {
	harm  harm
	after int64
	times int64
}

// lane is one direction through a proxy.
type lane struct {
	carried, harmed atomic.Int64
	fault           atomic.Pointer[fault]
}

// set replaces the fault, and starts the counts again.
func (l *lane) set(f fault) {
	l.carried.Store(0)
	l.harmed.Store(0)
	l.fault.Store(&f)
}

// proxy carries loopback connections to a server of the test's own.
type proxy struct {
	url      string
	up, down lane
}

func newProxy(t *testing.T, url string) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	p := &proxy{url: "http://" + listener.Addr().String()}
	p.heal()
	t.Cleanup(p.heal)
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go p.serve(near, strings.TrimPrefix(url, "http://"))
		}
	}()
	return p
}

func (p *proxy) heal() {
	p.up.set(fault{})
	p.down.set(fault{})
}

func (p *proxy) serve(near net.Conn, address string) {
	defer near.Close()
	far, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	var lanes sync.WaitGroup
	end := func() { _, _ = near.Close(), far.Close() }
	lanes.Go(func() { defer end(); p.up.carry(far, near) })
	lanes.Go(func() { defer end(); p.down.carry(near, far) })
	lanes.Wait()
}

func (l *lane) carry(to io.Writer, from io.Reader) {
	buffer := make([]byte, 64<<10)
	for at := int64(0); ; {
		n, err := from.Read(buffer)
		data, harm := buffer[:n], harm(0)
		if f := l.fault.Load(); f.harm != 0 && at <= f.after && f.after < at+int64(n) && l.harmed.Load() < f.times {
			l.harmed.Add(1)
			switch harm = f.harm; harm {
			case flip:
				data[f.after-at] ^= 1
			case hold:
				for l.fault.Load() == f {
					time.Sleep(10 * time.Millisecond)
				}
			default:
				data = data[:f.after-at]
			}
		}
		l.carried.Add(int64(len(data)))
		if _, failed := to.Write(data); failed != nil || err != nil || harm == cut {
			return
		}
		if at += int64(n); harm == stall {
			_, _ = io.Copy(io.Discard, from) // until either side gives up
			return
		}
	}
}
