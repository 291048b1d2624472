package rest

import (
	"context"
	"net/http"
	"time"

	"doss/common"
	"doss/meta"
	"doss/wire"
)

func (a *API) healthy(r *request) error {
	return reply(r.Exchange, http.StatusOK, wire.Health{Status: "ok"})
}

// ready answers to anyone, so it names no path or address.
func (a *API) ready(r *request) error {
	if err := a.Fleet.Ready(); err != nil {
		return common.Unavailable.Errorf("%w", err)
	}
	ctx, cancel := context.WithTimeout(r.Context(), 3*time.Second)
	defer cancel()
	if _, _, err := meta.Get[meta.Cluster](ctx, a.Store, meta.ClusterKey); err != nil {
		return common.Unavailable.Errorf("the metadata store does not answer")
	}
	return reply(r.Exchange, http.StatusOK, wire.Health{Status: "ready"})
}
