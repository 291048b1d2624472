package apiserver

import (
	"net/http"

	"doss/apiServer/front"
	"doss/apiServer/rest"
)

// Handlers returns the handlers of the native port and the S3 port. Call it once.
func (s *Server) Handlers() (native, s3 http.Handler) {
	handler := front.Handler{Log: s.Log, Stall: s.Settings.StallTimeout, Slots: make(chan struct{}, s.Settings.MaxRequests)}
	serve := func(frontend front.Frontend) http.Handler {
		handler.Frontend = frontend
		return handler
	}
	api := rest.New(rest.API{
		Objects: s.Objects, Keys: s.Keys, Fleet: s.Fleet, Store: s.Store,
		Repairer: s.Repairer, Maintainer: s.Maintainer, Reporter: s.Reporter, TokenLife: s.Settings.UploadTTL,
	})
	return serve(api), serve(s.s3())
}
