package main

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"sync/atomic"

	"doss/common"
	"doss/config"
	"doss/wire"
)

// gate answers on a port while its server waits for the rest of the cluster, and then hands over to the real handler.
type gate struct{ handler atomic.Pointer[http.Handler] }

func (g *gate) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if handler := g.handler.Load(); handler != nil {
		(*handler).ServeHTTP(w, r)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Connection", "close")
	if r.URL.Path == "/healthz" {
		_ = json.NewEncoder(w).Encode(wire.Health{Status: "waiting"}) // nobody is left to tell
		return
	}
	w.Header().Set("Retry-After", "1")
	w.WriteHeader(http.StatusServiceUnavailable)
	_ = json.NewEncoder(w).Encode(wire.Error{Code: string(common.Unavailable), Message: "the server is waiting to start: its log says for what"})
}

// serveGated answers on the ports from the start. Once run has its handlers it passes them to open, which returns
// when ctx has ended and the last request has finished.
func serveGated(ctx context.Context, s *config.Settings, log *slog.Logger, ports []*port, run func(ctx context.Context, open func(...http.Handler)) error) error {
	gates, waiting := make([]gate, len(ports)), make([]http.Handler, len(ports))
	for i := range gates {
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
