package main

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
	"doss/wire"
)

// gate answers on a port while its server waits for the rest of the cluster, and then hands over to the real handler.
type gate struct{ handler atomic.Pointer[http.Handler] }

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	(*g.handler.Load()).ServeHTTP(w, r)
}

// starting is the front end of a server that waits. Its errors have the form of the one that it stands in for.
type starting struct {
	front.Frontend
	probed bool
}

func (s starting) Serve(x *front.Exchange) error {
	x.Header().Set("Connection", "close")
	if !s.probed || x.Request.URL.Path != "/healthz" {
		return common.Unavailable.Errorf("the server is waiting to start: its log says for what")
	}
	x.Header().Set("Content-Type", "application/json")
	return json.NewEncoder(x).Encode(wire.Health{Status: "waiting"})
}

// whileStarting logs nothing, since the log already says what the server waits for.
func whileStarting(s *config.Settings, p *port) http.Handler {
	frontend := starting{new(rest.API), true}
	if p.s3 {
		frontend = starting{new(s3.API), false}
	}
	return front.Handler{Frontend: frontend, Log: slog.New(slog.DiscardHandler), Stall: s.StallTimeout, Slots: make(chan struct{}, 1024)}
}

// serveGated answers on the ports from the start. Once run has its handlers it passes them to open, which returns
// when ctx has ended and the last request has finished.
func serveGated(ctx context.Context, s *config.Settings, log *slog.Logger, ports []*port, run func(ctx context.Context, open func(...http.Handler)) error) error {
	gates, waiting := make([]gate, len(ports)), make([]http.Handler, len(ports))
	for i := range gates {
		gates[i].handler.Store(new(whileStarting(s, ports[i])))
		waiting[i] = &gates[i]
	}
	ctx, cancel := context.WithCancel(ctx)
	var failure error
	served := make(chan struct{})
	go func() {
		defer close(served)
		defer cancel()
		failure = serve(ctx, s, log, ports, waiting)
	}()
	err := run(ctx, func(handlers ...http.Handler) {
		for i := range gates {
			gates[i].handler.Store(&handlers[i])
		}
		<-served
	})
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		err = nil // it was told to stop while it waited
	}
	cancel()
	<-served
	return errors.Join(err, failure)
}
