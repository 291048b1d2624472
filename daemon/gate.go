package daemon

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"sync/atomic"

	"doss/apiServer/front"
	"doss/apiServer/rest"
	"doss/apiServer/s3"
	"doss/common"
	"doss/config"
	"doss/meta"
	"doss/wire"
)

// gate answers on a port while its server waits for the rest of the cluster, and then hands over to the real handler.
type gate struct{ handler atomic.Pointer[http.Handler] }

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	(*g.handler.Load()).ServeHTTP(w, r)
}

// errWaiting is all that callers without a key learn, where the true reason may name a path or an address.
var errWaiting = errors.New("the server is waiting to start: its log says for what")

// starting is the front end of a server that waits. Its errors have the form of the one that it stands in for.
type starting struct {
	front.Frontend
	probed bool
	reason error
}

func (s starting) Serve(x *front.Exchange) error {
	x.Header().Set("Connection", "close")
	if !s.probed || x.Request.URL.Path != "/healthz" {
		return common.Unavailable.Errorf("%w", s.reason)
	}
	x.Header().Set("Content-Type", "application/json")
	return json.NewEncoder(x).Encode(wire.Health{Status: "waiting"})
}

// whileStarting logs nothing, since the log already says what the server waits for.
func whileStarting(s *config.Settings, p *port, reason error) http.Handler {
	frontend := starting{new(rest.API), true, reason}
	if p.s3 {
		frontend = starting{new(s3.API), false, reason}
	}
	return front.Handler{Frontend: frontend, Log: slog.New(slog.DiscardHandler), Stall: s.StallTimeout, Slots: make(chan struct{}, 1024)}
}

// gates are those of all a server's ports.
type gates struct {
	settings *config.Settings
	ports    []*port
	each     []gate
	// served is closed when the server has been told to stop and the last request has finished.
	served chan struct{}
}

func (g *gates) open(handlers ...http.Handler) {
	for i := range g.each {
		g.each[i].handler.Store(&handlers[i])
	}
}

func (g *gates) shut(reason error) {
	for i := range g.each {
		g.each[i].handler.Store(new(whileStarting(g.settings, g.ports[i], reason)))
	}
}

// serve opens the gates until the server stops, or until its guard halts, whose error it then returns.
func (g *gates) serve(guard *meta.Guard, handlers ...http.Handler) error {
	g.open(handlers...)
	select {
	case <-g.served:
		return nil
	case <-guard.Halted():
		g.shut(guard.Err())
		return guard.Err()
	}
}

// serveGated answers on the ports from the start, with 503 until run opens the gates.
func serveGated(ctx context.Context, s *config.Settings, log *slog.Logger, ports []*port, run func(context.Context, *gates) error) error {
	g := &gates{settings: s, ports: ports, each: make([]gate, len(ports)), served: make(chan struct{})}
	g.shut(errWaiting)
	handlers := make([]http.Handler, len(ports))
	for i := range handlers {
		handlers[i] = &g.each[i]
	}
	ctx, cancel := context.WithCancel(ctx)
	var failure error
	go func() {
		defer close(g.served)
		defer cancel()
		failure = serve(ctx, s, log, ports, handlers)
	}()
	err := run(ctx, g)
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = nil // it was told to stop while it waited
	}
	cancel()
	<-g.served
	return errors.Join(err, failure)
}
