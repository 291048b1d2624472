package dataserver

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/meta"
	"doss/stream/shard"
	"doss/utils/loop"
)

// Options describe one process's disks.
type Options struct {
	FS vfs.FS
	// Dirs are absolute.
	Dirs []string
	// Alone says that no other process has disks of this store.
	Alone               bool
	Address, Host, Zone string
	// Weight is each disk's. If it is 0, each weighs its capacity in TiB.
	Weight float64
	// MinFree is the space that shards leave on each filesystem. If it is 0, it follows from the capacity.
	MinFree int64
	Secret  common.Secret
	// ScrubPeriod is the time in which every shard is read once, at ScrubRate bytes a second if that is enough.
	ScrubPeriod time.Duration
	ScrubRate   int64
	Log         *slog.Logger
}

// Store is what a dataServer needs of the metadata.
type Store interface {
	meta.Reader
	meta.Committer
}

// Server is the disks of one process.
type Server struct {
	options Options
	store   Store
	cluster meta.Cluster
	disks   []*Disk
}

// Open attaches the disks, and founds the cluster if they and the metadata store are all empty.
// A disk that is only broken stays out of use until Run finds it working.
func Open(ctx context.Context, store Store, options Options) (*Server, error) {
	s := &Server{options: options, store: store}
	if err := s.join(ctx); err != nil {
		return nil, err
	}
	for _, dir := range options.Dirs {
		s.disks = append(s.disks, newDisk(options, dir))
	}
	// Labelled disks go first: one may have moved away from the path at which a blank one now stands.
	var labelled, blank []*Disk
	for _, d := range s.disks {
		if _, err := readLabel(d.fs, d.dir); err == nil {
			labelled = append(labelled, d)
		} else {
			blank = append(blank, d)
		}
	}
	var faults []error
	for _, d := range slices.Concat(labelled, blank) {
		err := s.attach(ctx, d, true)
		if common.KindOf(err) != common.Internal {
			s.Close()
			return nil, err
		}
		if err != nil {
			d.fail(err)
			faults = append(faults, d.present())
		}
	}
	if len(faults) == len(s.disks) {
		s.Close()
		return nil, errors.Join(faults...)
	}
	return s, nil
}

func newDisk(options Options, dir string) *Disk {
	d := &Disk{
		fs: options.FS, dir: dir, log: options.Log.With("disk", dir), reserve: options.reserve,
		rescan: make(chan struct{}, 1), written: map[shard.Name]*writtenFile{},
	}
	d.state.Store(&diskState{fault: common.Unavailable.Errorf("the disk %s is not attached", dir)})
	return d
}

// reserve leaves room for whatever shares the filesystem, above all an embedded metadata store.
func (o Options) reserve(capacity int64) int64 {
	if o.MinFree > 0 {
		return o.MinFree
	}
	return min(capacity/4, 256*common.MiB)
}

// join checks that the disks and the metadata store belong together before anything is written to either.
func (s *Server) join(ctx context.Context) (err error) {
	used := ""
	for _, dir := range s.options.Dirs {
		cluster, err := owner(s.options.FS, dir)
		if err != nil {
			return err
		}
		if !cluster.IsZero() {
			used = dir
		}
	}
	s.cluster, err = meta.Join(ctx, s.store, s.options.Secret, used == "")
	if errors.Is(err, common.NotFound) {
		return common.Conflict.Errorf("the disk %s holds a cluster's data, but the metadata store is empty: nothing was changed; point doss at the right store, or rebuild it with doss recover", used)
	}
	for _, dir := range s.options.Dirs {
		if err == nil {
			err = s.checkOwner(dir)
		}
	}
	if err == nil && used == "" && s.options.Alone {
		return s.checkEmpty(ctx)
	}
	return err
}

// checkEmpty keeps blank directories from standing in for all the disks of a store that has data.
func (s *Server) checkEmpty(ctx context.Context) error {
	counts, err := meta.Count(ctx, s.store)
	if err != nil || counts.Chunks == 0 {
		return err
	}
	disks, err := meta.All[meta.Disk](ctx, s.store, meta.Range{})
	if err != nil {
		return err
	}
	var paths []string
	for _, disk := range disks {
		if !disk.Removed {
			paths = append(paths, disk.Path)
		}
	}
	slices.Sort(paths)
	return common.Conflict.Errorf("none of these disks holds the store's data, which was last seen in %s: nothing was changed; mount those, or say in --disks where they are now", strings.Join(paths, ","))
}

// Cluster returns the cluster that the disks belong to.
func (s *Server) Cluster() meta.Cluster { return s.cluster }

// Disk returns the disk with this identity, if it is one of ours.
func (s *Server) Disk(id common.ID) (shard.Disk, error) {
	var fault error
	for _, d := range s.disks {
		if state := d.state.Load(); state.label.Disk == id {
			if fault = state.fault; fault == nil {
				return d, nil
			}
		}
	}
	if fault == nil {
		fault = common.Unavailable.Errorf("the disk %s is not attached to this server", id)
	}
	return nil, fault
}

// Run sends each disk's heartbeats, and watches and scrubs it, until ctx ends. publish must not block.
func (s *Server) Run(ctx context.Context, publish func(common.Heartbeat)) {
	var wg sync.WaitGroup
	for _, d := range s.disks {
		wg.Go(func() { s.beat(ctx, d, publish) })
		wg.Go(func() { (&watcher{disk: d, store: s.store}).run(ctx) })
		wg.Go(func() {
			scrub := scrubber{disk: d, store: s.store, period: s.options.ScrubPeriod, rate: s.options.ScrubRate}
			scrub.run(ctx)
		})
	}
	wg.Wait()
}

// beat also takes a disk out of use when it vanishes, and back when it or a blank replacement appears.
func (s *Server) beat(ctx context.Context, d *Disk, publish func(common.Heartbeat)) {
	for running := true; running; running = loop.Sleep(ctx, common.HeartbeatInterval, nil) {
		// A disk is attached one beat after it failed at the soonest, so as not to write into an rm -r under way.
		if d.state.Load().fault == nil {
			if err := d.present(); err != nil {
				d.fail(err)
			}
		} else if err := s.attach(ctx, d, false); err == nil {
			d.log.Info("the disk is in use again")
		} else if ctx.Err() == nil {
			d.fail(err)
		}
		d.testWrite()
		if beat, _ := d.Probe(ctx); !beat.Disk.IsZero() {
			publish(beat)
		}
		d.closeIdle(time.Minute)
	}
}

func (d *Disk) fail(err error) {
	if !errors.Is(err, common.Unavailable) {
		err = d.outOfUse(err)
	}
	old := d.state.Load()
	if old.fault == nil || old.fault.Error() != err.Error() {
		d.log.Warn("the disk is out of use", "error", err)
	}
	d.state.Store(&diskState{label: old.label, fault: err})
}

// Close closes the disks' files and releases their locks. Run must have returned.
func (s *Server) Close() {
	for _, d := range s.disks {
		d.closeIdle(0)
		d.dropLock()
	}
}
