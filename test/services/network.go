package services

import (
	"bytes"
	"maps"
	"net"
	"sync"
)

// Fault is what is wrong with the connections that one process opens to another.
type Fault int

// The faults. Bytes that are held arrive once the fault ends, as they do when TCP sends them again.
const (
	HoldRequests Fault = 1 << iota
	HoldReplies
	// Refuse closes connections, both those that are open and new ones.
	Refuse

	Hold = HoldRequests | HoldReplies
)

// Route is the way from a client to a server, by their names in a Network.
type Route struct{ Client, Server string }

// Network is a set of proxies on loopback that can cut named processes off from each other.
type Network struct {
	mu sync.Mutex
	// changed wakes the links that hold bytes.
	changed   *sync.Cond
	listeners []listener
	links     map[*link]bool
	processes map[string]int
	faults    map[Route]Fault
	// A reply is dropped if its request has marker and drop says so.
	marker []byte
	drop   func() bool
	closed bool
}

type listener struct {
	net.Listener
	port Port
}

// link is one connection through a proxy. Its fields are under the network's lock.
type link struct {
	in, out net.Conn
	route   Route
	// identified is set once the client has been looked for, and doomed while the next reply is to be dropped.
	identified, doomed bool
}

// NewNetwork returns a network with no faults. Close it.
func NewNetwork() *Network {
	n := &Network{links: map[*link]bool{}, processes: map[string]int{}, faults: map[Route]Fault{}}
	n.changed = sync.NewCond(&n.mu)
	return n
}

// Proxy returns an address that leads to a server's.
func (n *Network) Proxy(server, target string) (address string, err error) {
	port, err := Reserve()
	if err != nil {
		return "", err
	}
	l, err := net.Listen("tcp", port.Address())
	if err != nil {
		port.Release()
		return "", err
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.listeners = append(n.listeners, listener{l, port})
	go func() {
		for in, err := l.Accept(); err == nil; in, err = l.Accept() {
			go n.serve(in, server, target)
		}
	}()
	return port.Address(), nil
}

// Name says which process a client's name stands for. The proxies tell clients apart by who has the socket, since
// servers advertise one address to all of them. That works only where CanIdentify says so.
func (n *Network) Name(client string, pid int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.processes[client] = pid
}

// Break gives a route a fault until Heal.
func (n *Network) Break(route Route, fault Fault) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.faults[route] |= fault
	for l := range n.links {
		if l.route.Server == route.Server {
			go n.refuse(l)
		}
	}
}

// DropReplies closes a connection in place of the reply to a request that has marker in it, whenever drop says so,
// until Heal. Calls of drop do not overlap.
func (n *Network) DropReplies(marker string, drop func() bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.marker, n.drop = []byte(marker), drop
}

// Heal ends every fault.
func (n *Network) Heal() {
	n.mu.Lock()
	defer n.mu.Unlock()
	clear(n.faults)
	n.drop = nil
	n.changed.Broadcast()
}

// Cut closes the connections that are open.
func (n *Network) Cut() {
	n.mu.Lock()
	defer n.mu.Unlock()
	for l := range n.links {
		n.end(l)
	}
}

// Close ends the proxies.
func (n *Network) Close() {
	n.mu.Lock()
	for _, l := range n.listeners {
		_ = l.Close() // it is closed either way
		l.port.Release()
	}
	n.closed = true
	n.mu.Unlock()
	n.Cut()
}

func (n *Network) serve(in net.Conn, server, target string) {
	out, err := net.Dial("tcp", target)
	if err != nil {
		_ = in.Close() // which tells the client
		return
	}
	l := &link{in: in, out: out, route: Route{Server: server}}
	n.mu.Lock()
	n.links[l] = true
	n.mu.Unlock()
	n.refuse(l)
	go n.forward(l, in, out, HoldRequests)
	go n.forward(l, out, in, HoldReplies)
}

// refuse ends a link if its route calls for that.
func (n *Network) refuse(l *link) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.fault(l)&Refuse != 0 || n.closed {
		n.end(l)
	}
}

// forward copies one way. The end of the connection is held as its bytes are.
func (n *Network) forward(l *link, from, to net.Conn, way Fault) {
	for buffer := make([]byte, 32<<10); ; {
		size, readErr := from.Read(buffer)
		if !n.pass(l, way, buffer[:size]) || readErr != nil {
			break
		}
		if _, err := to.Write(buffer[:size]); err != nil {
			break
		}
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.end(l)
}

// pass waits while data is held, and reports whether it is to be delivered.
func (n *Network) pass(l *link, way Fault, data []byte) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	for n.fault(l)&way != 0 && n.links[l] {
		n.changed.Wait()
	}
	if way == HoldRequests && n.drop != nil && bytes.Contains(data, n.marker) {
		l.doomed = n.drop()
	}
	return n.links[l] && n.faults[l.route]&Refuse == 0 && (way == HoldRequests || !l.doomed)
}

// fault looks for the client only when it matters. That is slow, so it lets go of the lock meanwhile.
func (n *Network) fault(l *link) Fault {
	matters := false
	for route := range n.faults {
		matters = matters || route.Server == l.route.Server
	}
	if matters && !l.identified {
		processes := maps.Clone(n.processes)
		n.mu.Unlock()
		client := owner(l.in, processes)
		n.mu.Lock()
		l.route.Client, l.identified = client, true
	}
	return n.faults[l.route]
}

func (n *Network) end(l *link) {
	_, _ = l.in.Close(), l.out.Close() // they may be closed already
	delete(n.links, l)
	n.changed.Broadcast()
}
