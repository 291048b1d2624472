package apiserver

import (
	"net/http"

	"doss/apiServer/admin"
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
		Objects: s.Objects, Keys: s.Keys, KMS: s.KMS, Gate: s.Gate, Fleet: s.Fleet, Store: s.Store, Metrics: measures,
		Repairer: s.Repairer, Maintainer: s.Maintainer, Reporter: s.Reporter, TokenLife: s.Settings.UploadTTL, Documents: s3.Documents{},
	}))
	scrapes, probes := requests, requests
	// A liveness probe that a busy server refused would get it killed.
	scrapes.Slots, probes.Slots = make(chan struct{}, scrapeSlots), make(chan struct{}, probeSlots)
	storage := serve("s3", s3.New(s.Objects, s.Keys, s.Gate, s3.Settings{Domains: s.Settings.S3Domains, CORSOrigins: s.Settings.CORSOrigins, Region: s.Settings.Region}))
	tokens := serve("s3", sts.New(s.Keys, s.Gate))
	minio := admin.New(admin.API{Objects: s.Objects, Keys: s.Keys, KMS: s.KMS, Gate: s.Gate, Reporter: s.Reporter, Region: s.Settings.Region, Release: s.Release})
	administration := serve("s3", minio)
	minioProbes := administration
	minioProbes.Slots = probes.Slots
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
		switch {
		case sts.Takes(r):
			tokens.ServeHTTP(w, r)
		case admin.IsLiveness(r):
			minioProbes.ServeHTTP(w, r)
		case minio.Takes(r):
			administration.ServeHTTP(w, r)
		default:
			storage.ServeHTTP(w, r)
		}
	})
}
