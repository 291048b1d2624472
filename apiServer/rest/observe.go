package rest

import (
	"context"
	"crypto/sha256"
	"errors"
	"net/http"
	"net/http/pprof"
	profiles "runtime/pprof"
	"time"

	"doss/apiServer/policy"
	"doss/common"
)

const (
	// scraperPatience keeps a scrape within Prometheus's timeout while the metadata store does not answer.
	scraperPatience = 2 * time.Second
	// scraperMemory is the longest gap between two scrapes for which a scraper is remembered.
	scraperMemory     = 5 * time.Minute
	maxProfileSeconds = 300
)

// metrics checks the key itself. A stored key cannot be looked up while the metadata store is down, which is just
// when its metrics are wanted, so whoever has been scraping until then may go on.
func (a *API) metrics(r *request) error {
	ctx, cancel := context.WithTimeout(r.Context(), scraperPatience)
	defer cancel()
	patient := r.Request
	r.Request = patient.WithContext(ctx)
	err := a.admit(r, onStore(policy.Prometheus))
	r.Request = patient
	scraper := sha256.Sum256([]byte(r.Request.Header.Get("Authorization")))
	switch last, known := a.scrapers.Get(scraper); {
	case err == nil:
	case !errors.Is(err, common.Unavailable) && !errors.Is(err, context.DeadlineExceeded):
		a.scrapers.Remove(scraper)
		return err
	case !known || time.Since(last) > scraperMemory:
		return err
	}
	if _, _, basic := r.Request.BasicAuth(); basic { // sessions and signatures expire
		a.scrapers.Add(scraper, time.Now())
	}
	a.Metrics.ServeHTTP(r, r.Request)
	return nil
}

func (a *API) traffic(r *request) error { return reply(r.Exchange, http.StatusOK, a.Metrics.Traffic()) }

// profile leaves out pprof's cmdline, which would show the secrets that were given as flags.
func (a *API) profile(r *request) error {
	if seconds, err := r.number("seconds", 1, 0); err != nil {
		return err
	} else if seconds > maxProfileSeconds {
		return common.Invalid.Errorf("a profile may take at most %d seconds", maxProfileSeconds)
	}
	switch {
	case r.arg == "profile":
		pprof.Profile(r, r.Request)
	case r.arg == "trace":
		pprof.Trace(r, r.Request)
	case profiles.Lookup(r.arg) != nil:
		pprof.Handler(r.arg).ServeHTTP(r, r.Request)
	default:
		return common.NotFound.Errorf("there is no profile %.40q: try profile, heap, allocs, goroutine or trace", r.arg)
	}
	return nil
}
