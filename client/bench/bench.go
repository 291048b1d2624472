// Package bench measures an S3 endpoint, for the command line. Unlike package client, it may change between releases.
package bench

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	random "math/rand/v2"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"doss/client"
)

// The operations, in the order in which they run.
const (
	Put    = "put"
	Get    = "get"
	List   = "list"
	Delete = "delete"
)

// DefaultRegion is the one that a bucket is made in without being named.
const DefaultRegion = "us-east-1"

// Options describe a benchmark.
type Options struct {
	Endpoint, Region     string
	AccessKey, SecretKey string
	TLS                  *tls.Config
	// Bucket, unless empty, exists, and only new names under a random prefix are used in it. Otherwise one is made and removed.
	Bucket string
	// Ops are the operations to report. Objects are put and deleted in any case.
	Ops         []string
	Sizes       []int64
	Concurrency int
	// Duration limits each operation but Delete. MaxBytes limits what is put at each size.
	Duration time.Duration
	MaxBytes int64
	// OnPhase is told as each operation starts.
	OnPhase func(op string, size int64)
}

// Run measures each size in turn, and removes all that it stored, also when it fails or ctx ends.
func Run(ctx context.Context, o Options) (results []Result, err error) {
	name := "doss-bench-" + strings.ToLower(rand.Text()[:16])
	s := newS3(o)
	defer s.transport.CloseIdleConnections()
	if s.Bucket == "" {
		s.Bucket = name
		if err := s.createBucket(); err != nil {
			return nil, err
		}
		defer func() {
			if left := patiently(func() error { return s.do(call{method: http.MethodDelete}) }); left != nil {
				err = errors.Join(err, fmt.Errorf("the bucket %s is left behind: %w", name, left))
			}
		}()
	}
	for i, size := range o.Sizes {
		r := &round{s3: s, size: size, prefix: fmt.Sprintf("%s/%d/", name, i)}
		measured, err := r.run(ctx)
		results = append(results, measured...)
		if err = errors.Join(err, r.clean()); err != nil {
			return results, err
		}
	}
	return results, nil
}

// round is the benchmark at one size.
type round struct {
	*s3
	size   int64
	prefix string

	mu sync.Mutex
	// stored has every object that may exist. While all goes well, that is every one that does.
	stored []*object
}

func (r *round) run(ctx context.Context) (results []Result, err error) {
	for _, phase := range []struct {
		op    string
		limit time.Duration
		steps func() step
	}{{Put, r.Duration, r.puts()}, {Get, r.Duration, r.gets}, {List, r.Duration, r.lists}, {Delete, math.MaxInt64, r.deletes()}} {
		wanted := slices.Contains(r.Ops, phase.op)
		if !wanted && phase.op != Put {
			continue
		}
		result, err := r.measure(ctx, phase.op, r.size, phase.limit, phase.steps)
		if err != nil {
			return results, err
		}
		if wanted {
			results = append(results, result)
		}
	}
	return results, nil
}

func (r *round) puts() func() step {
	var issued atomic.Int64
	put := func() (int, error) {
		n := issued.Add(1)
		if n > max(r.MaxBytes/max(r.size, 1), 1) {
			return 0, errDone
		}
		o := newObject(fmt.Sprintf("%s%08x-%d", r.prefix, random.Uint32(), n), r.size)
		err := r.put(o)
		if !refused(err) {
			r.mu.Lock()
			defer r.mu.Unlock()
			r.stored = append(r.stored, o)
		}
		return 1, err
	}
	return func() step { return put }
}

func (r *round) gets() step {
	return func() (int, error) { return 1, r.get(r.stored[random.IntN(len(r.stored))]) }
}

// lists pages through all the objects again and again.
func (r *round) lists() step {
	token, seen := "", 0
	return func() (int, error) {
		keys, next, err := r.listPage(r.prefix, token)
		if err != nil {
			return 0, err
		}
		if token, seen = next, seen+keys; next == "" {
			if seen < len(r.stored) {
				return 0, client.Errorf(client.BadDigest, "a listing has %d of the %d objects that were stored", seen, len(r.stored))
			}
			seen = 0
		}
		return keys, nil
	}
}

func (r *round) deletes() func() step {
	var taken atomic.Int64
	remove := func() (int, error) {
		i := int(taken.Add(1)) - 1
		if i >= len(r.stored) {
			return 0, errDone
		}
		return 1, r.delete(r.stored[i])
	}
	return func() step { return remove }
}

// clean deletes what is left.
func (r *round) clean() error {
	r.OnPhase("cleaning up", r.size)
	group, ctx := errgroup.WithContext(context.Background())
	group.SetLimit(r.Concurrency)
	for _, o := range r.stored {
		if !o.gone && ctx.Err() == nil {
			group.Go(func() error { return patiently(func() error { return r.delete(o) }) })
		}
	}
	if err := group.Wait(); err != nil {
		return fmt.Errorf("objects may be left under %s/%s: %w", r.Bucket, r.prefix, err)
	}
	return nil
}

// patiently gives a removal some seconds to get past a server that is busy or away.
func patiently(remove func() error) (err error) {
	for pause := 100 * time.Millisecond; ; pause *= 2 {
		if err = remove(); errors.Is(err, client.NotFound) {
			return nil
		}
		if pause > 2*time.Second || !errors.Is(err, client.Busy) && !errors.Is(err, client.Unreachable) {
			return err
		}
		time.Sleep(pause)
	}
}
