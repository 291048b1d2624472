// Package history works out from a bucket's versions how it was at an earlier time, and how to put it back.
// It holds one page of a listing at a time, however many objects and versions there are.
package history

import (
	"context"
	"fmt"
	"iter"
	"strings"
	"time"

	"doss/client"
)

// Scope is the names that start with Prefix or, if Exact, that one name.
type Scope struct {
	Client *client.Client
	Prefix string
	Exact  bool
}

// Versions yields the scope's versions and delete markers, each name's newest first. An error is the last thing yielded.
func (s Scope) Versions(ctx context.Context) iter.Seq2[client.Version, error] {
	return func(yield func(client.Version, error) bool) {
		for entry, err := range s.Client.List(ctx, client.ListOptions{Prefix: s.Prefix, Versions: true}) {
			if err == nil && s.Exact && entry.Name != s.Prefix || !yield(entry.Version, err) {
				return
			}
		}
	}
}

// State is one name, now and at an earlier point. A Version without a Hash stands for an absent object.
type State struct {
	Now, Then client.Version
	// Unknown says that versions have been removed, of which one may have been the newest at that point.
	// Then is in that case the last one before them, if any is left.
	Unknown bool
	// last is the oldest version that the bucket keeps, if the name has that many.
	last client.Version
	// next is the oldest version after that point.
	next client.Version
}

// Doubt says why a state is Unknown.
func (s State) Doubt() string {
	const text = "versions that it may have had then have been purged"
	if s.Then.Hash != "" {
		return fmt.Sprintf("%s, and the last one left from before is version %d", text, s.Then.Version)
	}
	return text
}

// states folds each name's versions into its State at the newest one that fits. A bucket keeps keep versions, or with 0 all.
func states(versions iter.Seq2[client.Version, error], keep int, fits func(client.Version) bool) iter.Seq2[State, error] {
	return func(yield func(State, error) bool) {
		var state State
		var seen int
		for v, err := range versions {
			if err != nil {
				yield(State{}, err)
				return
			}
			if v.Name != state.Now.Name {
				if seen > 0 && !yield(state, nil) {
					return
				}
				state, seen = State{Now: v}, 0
			}
			if seen++; seen == keep {
				state.last = v
			}
			state.take(v, fits)
		}
		if seen > 0 {
			yield(state, nil)
		}
	}
}

// take looks at the next older version. Numbers are given out in order from 1, so a gap shows a removal.
func (s *State) take(v client.Version, fits func(client.Version) bool) {
	switch {
	case s.Then.Version != 0:
	case fits(v):
		s.Then, s.Unknown = v, s.next.Version != 0 && s.next.Version != v.Version+1
	default:
		s.next, s.Unknown = v, v.Version > 1
	}
}

func before(t time.Time) func(client.Version) bool {
	return func(v client.Version) bool { return !v.Time.After(t) }
}

// At yields, in the order of their names, the objects that existed at a time and those that may have. A name of which
// every version has been purged leaves no trace.
func (s Scope) At(ctx context.Context, t time.Time) iter.Seq2[State, error] {
	return func(yield func(State, error) bool) {
		for state, err := range states(s.Versions(ctx), 0, before(t)) {
			if (err != nil || state.Unknown || state.Then.Hash != "") && !yield(state, err) {
				return
			}
		}
	}
}

// List yields what a listing would have at a time, or now if that is zero. It tells unknown of each name that it has to
// leave out. Unless it is empty, delimiter folds names as in client.ListOptions.
func (s Scope) List(ctx context.Context, t time.Time, delimiter string, unknown func(State)) iter.Seq2[client.Entry, error] {
	if t.IsZero() {
		return s.Client.List(ctx, client.ListOptions{Prefix: s.Prefix, Delimiter: delimiter})
	}
	return func(yield func(client.Entry, error) bool) {
		folded := ""
		for state, err := range s.At(ctx, t) {
			entry := client.Entry{Version: state.Then}
			switch dir, _, deeper := strings.Cut(strings.TrimPrefix(entry.Name, s.Prefix), delimiter); {
			case err != nil:
			case folded != "" && strings.HasPrefix(state.Now.Name, folded):
				continue
			case state.Unknown:
				unknown(state)
				continue
			case deeper && delimiter != "":
				folded = s.Prefix + dir + delimiter
				entry = client.Entry{Version: client.Version{Name: folded}, IsPrefix: true}
			}
			if !yield(entry, err) {
				return
			}
		}
	}
}

// Find returns the version that an object had at a time.
func Find(ctx context.Context, c *client.Client, name string, t time.Time) (client.Version, error) {
	if err := client.CheckName(name); err != nil {
		return client.Version{}, err
	}
	for state, err := range (Scope{c, name, true}).At(ctx, t) {
		if err == nil && state.Unknown {
			err = client.Errorf(client.NoSuchVersion, "%q in the bucket %s: %s", name, c.Bucket(), state.Doubt())
		}
		return state.Then, err
	}
	return client.Version{}, client.Errorf(client.NotFound, "the bucket %s has no version of %q from that time", c.Bucket(), name)
}
