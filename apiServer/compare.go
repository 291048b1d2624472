package apiserver

import (
	"context"
	"errors"
	"time"

	"doss/apiServer/journal"
	"doss/common"
	"doss/meta"
	"doss/utils/loop"
)

// ErrUncompared is why commits fail until enough disks have answered to tell that the metadata is not an old copy.
var ErrUncompared = common.Unavailable.Errorf("too few disks have answered since the start to tell that the metadata is up to date: see doss status")

// compare checks the metadata against the disks that have answered, and lets commits begin once those are as many as
// reading the journal would take.
func (s *Server) compare(ctx context.Context) error {
	var online []journal.Source
	members := s.Fleet.Members()
	for _, m := range members {
		if disk, err := s.Fleet.Disk(m.ID); err == nil {
			online = append(online, journal.Source{ID: m.ID, Disk: disk})
		}
	}
	if err := s.Guard.Compare(ctx); err != nil {
		return err
	}
	if len(online) < min(s.Fleet.Target().Data, len(members)) {
		return ErrUncompared
	}
	if err := journal.CompareUnnumbered(ctx, s.Store, online, MasterKeys(s.Settings), s.Log); err != nil {
		return s.Guard.Note(err)
	}
	s.Guard.Suspend(nil)
	return nil
}

// raiseWatermark reports whether as many disks have a watermark as compare asks for, or else all that the journal is written to.
func (s *Server) raiseWatermark(ctx context.Context, w common.Watermark) bool {
	have := s.Fleet.RaiseWatermark(ctx, w)
	plan, err := s.Journal.Writer.Plan()
	return err == nil && have >= min(s.Fleet.Target().Data, plan.Width())
}

// keepComparing tries until commits can begin. From then on, the guard compares by itself.
func (s *Server) keepComparing(ctx context.Context) {
	for s.Guard.Suspended() && s.Guard.Err() == nil && loop.Sleep(ctx, 100*time.Millisecond, nil) {
		_ = s.compare(ctx) // commits and /readyz say why they fail
	}
}

// distrustReplaced tells the disks if the metadata was overwritten under us. A restore takes a while and comes table by
// table, so what it leaves may look current, and not be.
func (s *Server) distrustReplaced() {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	err := s.Guard.Err()
	// A table that was dropped can show as old before the news of the drop has arrived.
	if errors.Is(err, meta.ErrBehind) && loop.Sleep(ctx, time.Second, nil) {
		_, err = meta.ReadWatermark(ctx, s.Guard.Store)
	}
	if !errors.Is(err, meta.ErrReplaced) {
		return
	}
	// Of the epoch that we knew, so that it means nothing if a recovery has been done meanwhile.
	w := s.Guard.Reached()
	w.Replaced = true
	// The dataServers may be between two starts for the same reason.
	for told := 0; told < len(s.Fleet.Members()); told = s.Fleet.RaiseWatermark(ctx, w) {
		if !loop.Sleep(ctx, 100*time.Millisecond, nil) {
			s.Log.Warn("some disks could not be told that the metadata was replaced", "told", told)
			return
		}
	}
}
