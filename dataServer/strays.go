package dataserver

import (
	"context"
	"time"

	"doss/meta"
	"doss/shard"
)

// countStrays records how many shard files the disk has that nothing names. It never removes one.
func (d *Disk) countStrays(ctx context.Context, store Store) ([]meta.Stray, error) {
	label := d.state.Load().label
	if err := d.present(); err != nil {
		return nil, err // what an unmount left behind would list as empty
	}
	strays, more, err := meta.StraySearch{Store: store, Cluster: label.Cluster, ID: label.Disk, Disk: d}.Record(ctx)
	if more {
		d.log.Warn("found stray shard files, which nothing names: doss maintain --remove-strays removes them", "count", len(strays), "first", strays[0].Name.String())
	}
	return strays, err
}

// strayWatch tells the watcher when the stray files have to be counted again.
type strayWatch struct {
	known map[shard.Name]bool
	due   bool
	// notBefore keeps the counting, which lists the whole disk, to a small part of the time while files pour in.
	notBefore time.Time
}

// notice takes a file that something else has changed, and that is no shard of a chunk.
func (s *strayWatch) notice(ctx context.Context, d *Disk, store Store, name shard.Name) error {
	if s.due = s.due || s.known[name]; s.due {
		return nil
	}
	if _, err := d.look(d.path(name)); err != nil {
		return nil // it was removed, as a rule by us
	}
	unnamed, err := meta.Unnamed(ctx, store, d.ID(), []shard.Name{name})
	s.due = len(unnamed) > 0
	return err
}

func (s *strayWatch) countIfDue(ctx context.Context, d *Disk, store Store) error {
	started := time.Now()
	if !s.due || started.Before(s.notBefore) {
		return nil
	}
	strays, err := d.countStrays(ctx, store)
	if s.notBefore = time.Now().Add(min(10*time.Since(started), time.Minute)); err != nil {
		return err
	}
	s.due, s.known = false, map[shard.Name]bool{}
	for _, file := range strays {
		s.known[file.Name] = true
	}
	return nil
}
