package bench

import (
	"context"
	"errors"
	"math"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"doss/client"
	"doss/common"
)

// Result is one operation's figures at one size. A listing's requests are its pages.
type Result struct {
	Op       string `json:"op"`
	Size     int64  `json:"size"`
	Requests int    `json:"requests"`
	// Refused counts the requests that got 503 or 429. They are in no other figure.
	Refused          int     `json:"refused"`
	Objects          int     `json:"objects"`
	Seconds          float64 `json:"seconds"`
	ObjectsPerSecond float64 `json:"objectsPerSecond"`
	MiBPerSecond     float64 `json:"mibPerSecond,omitempty"`
	Latency          Latency `json:"latencyMs"`
}

// Latency is the time from a request's start to its reply's last byte, in milliseconds.
type Latency struct {
	P50 float64 `json:"p50"`
	P90 float64 `json:"p90"`
	P99 float64 `json:"p99"`
	Max float64 `json:"max"`
}

// percentiles sorts the samples, and takes the nearest ranks.
func percentiles(samples []time.Duration) Latency {
	if len(samples) == 0 {
		return Latency{}
	}
	slices.Sort(samples)
	at := func(percent int) float64 {
		return float64(samples[(len(samples)*percent+99)/100-1].Microseconds()) / 1000
	}
	return Latency{at(50), at(90), at(99), at(100)}
}

// step makes one request, and returns how many objects that covered. It returns errDone in place of making one.
type step func() (objects int, err error)

const errDone = client.Code("done")

// measure runs a step from newStep on each worker, until they are done or limit has passed. Each starts at least once.
func (s *s3) measure(ctx context.Context, op string, size int64, limit time.Duration, newStep func() step) (Result, error) {
	result := Result{Op: op, Size: size}
	var mu sync.Mutex
	var samples []time.Duration
	var lastRefusal error
	group, ctx := errgroup.WithContext(ctx)
	s.OnPhase(op, size)
	start := time.Now()
	for range s.Concurrency {
		group.Go(func() error {
			for next, first := newStep(), true; ctx.Err() == nil && (first || time.Since(start) < limit); first = false {
				began := time.Now()
				objects, err := next()
				took := time.Since(began)
				if errors.Is(err, errDone) {
					return nil
				} else if err != nil && !errors.Is(err, client.Busy) {
					return err
				}
				mu.Lock()
				if err != nil {
					result.Refused, lastRefusal = result.Refused+1, err
				} else {
					samples, result.Objects = append(samples, took), result.Objects+objects
				}
				mu.Unlock()
			}
			return ctx.Err()
		})
	}
	err := group.Wait()
	if err == nil && len(samples) == 0 {
		err = lastRefusal
	}
	seconds := math.Max(time.Since(start).Seconds(), 1e-9)
	result.Requests, result.Seconds, result.Latency = len(samples), seconds, percentiles(samples)
	if result.ObjectsPerSecond = float64(result.Objects) / seconds; op == Put || op == Get {
		result.MiBPerSecond = result.ObjectsPerSecond * float64(size) / common.MiB
	}
	return result, err
}
