package apiserver

import (
	"net/http"

	"doss/apiServer/front"
	"doss/apiServer/metrics"
	"doss/apiServer/rest"
	"doss/apiServer/s3"
	"doss/apiServer/sts"
)

// scrapeSlots is how many scrapes may run at once. They have slots of their own, so that an overload can be seen.
const scrapeSlots = 16

// probeSlots is how many requests for /healthz may run at once. None of them waits for anything.
const probeSlots = 1024

// Handlers returns the handlers of the native port and the S3 port. Call it once.
func (s *Server) Handlers() (nativePort, s3Port http.Handler) {
	slots, measures := make(chan struct{}, s.Settings.MaxRequests), metrics.New(s.Reporter, s.Log)
	serve := func(api string, frontend front.Frontend) front.Handler {
		h := front.Handler{Frontend: frontend, Log: s.Log, Stall: s.Settings.StallTimeout, Slots: slots, Proxies: s.Settings.Proxies}
		if s.audit != nil {
			h.Audit = s.audit.Recorder(api)
		}
		return measures.Instrument(api, h)
	}
	requests := serve("native", rest.New(rest.API{
		Objects: s.Objects, Keys: s.Keys, Gate: s.Gate, Fleet: s.Fleet, Store: s.Store, Metrics: measures,
		Repairer: s.Repairer, Maintainer: s.Maintainer, Reporter: s.Reporter, TokenLife: s.Settings.UploadTTL,
	}))
	scrapes, probes := requests, requests
	// A liveness probe that a busy server refused would get it killed.
	scrapes.Slots, probes.Slots = make(chan struct{}, scrapeSlots), make(chan struct{}, probeSlots)
	storage, tokens := serve("s3", s3.New(s.Objects, s.Keys, s.Gate, s.Settings.S3Domains)), serve("s3", sts.New(s.Keys, s.Gate))
	nativePort = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch r.URL.Path {
		case "/metrics":
			scrapes.ServeHTTP(w, r)
		case "/healthz":
			probes.ServeHTTP(w, r)
		default:
			requests.ServeHTTP(w, r)
		}
	})
	return nativePort, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if sts.Takes(r) {
			tokens.ServeHTTP(w, r)
		} else {
			storage.ServeHTTP(w, r)
		}
	})
}
