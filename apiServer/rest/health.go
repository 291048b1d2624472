package rest

import (
	"context"
	"errors"
	"net/http"
	"syscall"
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
	if err := a.Reporter.ProbeMetadata(); err != nil {
		return common.Unavailable.Errorf("the metadata store takes no writes%s", cause(err))
	}
	return reply(r.Exchange, http.StatusOK, wire.Health{Status: "ready"})
}

// cause is as much of a failure as anyone may know.
func cause(err error) string {
	if errors.Is(err, common.Full) {
		return ": its filesystem is full"
	}
	if errno, ok := errors.AsType[syscall.Errno](err); ok {
		return ": " + errno.Error()
	}
	return ": see doss status"
}
