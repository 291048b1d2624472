package rest

import (
	"net/http"

	"doss/wire"
)

func (a *API) healthy(r *request) error {
	return reply(r.Exchange, http.StatusOK, wire.Health{Status: "ok"})
}

func (a *API) ready(r *request) error {
	if err := a.Reporter.Writable(r.Context()); err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, wire.Health{Status: "ready"})
}
