package dataserver

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/loop"
)

// Options describe one process's disks.
type Options struct {
	FS vfs.FS
	// Dirs are absolute.
	Dirs []string
	// AllDisks says that Dirs are all that the store has.
	AllDisks            bool
	Address, Host, Zone string
	// Weight is each disk's. If it is 0, each weighs its capacity in TiB.
	Weight float64
	// MinFree is the space that shards leave on each filesystem. If it is 0, it follows from the capacity.
	MinFree int64
	// MetadataDir is the directory of the embedded metadata store, if there is one.
	MetadataDir string
	Secret      common.Secret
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
	store   *meta.Guard
	cluster meta.Cluster
	disks   []*Disk
}

// Open attaches the disks, and founds the cluster if they and the metadata store are all empty.
// A disk that is only broken stays out of use until Run finds it working.
func Open(ctx context.Context, store meta.Store, options Options) (*Server, error) {
	cluster, err := Join(ctx, store, options)
	if err != nil {
		return nil, err
	}
	s := &Server{options: options, store: meta.NewGuard(store), cluster: cluster}
	for _, dir := range options.Dirs {
		s.disks = append(s.disks, newDisk(options, dir))
	}
	for _, d := range s.disks {
		d.siblings = s.disks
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
		if kind := common.KindOf(err); kind != common.Internal && kind != common.Full {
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
		rescan: make(chan struct{}, 1), written: map[shard.Name]*writtenFile{}, overtaken: newOvertaken(), missed: newMissed(),
	}
	d.watermark.Store(&common.Watermark{})
	d.state.Store(&diskState{fault: common.Unavailable.Errorf("the disk %s is not attached", dir)})
	return d
}

// reserve leaves room for whatever shares the filesystem, above all an embedded metadata store.
func (o Options) reserve(capacity int64) int64 {
	if o.MinFree > 0 {
		return o.MinFree
	}
	return common.DefaultReserve(capacity)
}

// Guard halts once the metadata turns out to be older than one of the disks. The server must then be closed.
func (s *Server) Guard() *meta.Guard { return s.store }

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
	wg.Go(func() {
		loop.Every(ctx, s.options.Log, "comparing the metadata with the disks", common.HeartbeatInterval, nil, s.compare)
	})
	for _, d := range s.disks {
		wg.Go(func() { s.beat(ctx, d, publish) })
		wg.Go(func() { d.keepBallast(ctx) })
		wg.Go(func() { (&watcher{disk: d, store: s.store}).run(ctx) })
		wg.Go(func() {
			scrub := scrubber{disk: d, store: s.store, period: s.options.ScrubPeriod, rate: s.options.ScrubRate}
			scrub.run(ctx)
		})
	}
	wg.Wait()
}

// compare also finds the disks that the metadata has dropped while they were in use here, as when a disk is removed by
// force because the apiServers cannot reach it.
func (s *Server) compare(ctx context.Context) error {
	keys := make([]string, len(s.disks))
	for i, d := range s.disks {
		s.store.Observe(*d.watermark.Load())
		keys[i] = d.ID().String()
	}
	if err := s.store.Compare(ctx); s.store.Err() != nil {
		return nil // whoever watches the guard reports it
	} else if err != nil {
		return err
	}
	records, err := s.store.Get(ctx, meta.Disks, keys)
	for i, found := range records {
		record, registered := found.(meta.Disk)
		s.disks[i].dropped.Store(!registered || record.Removed)
	}
	return err
}

// beat also takes a disk out of use when it vanishes, and back when it or a blank replacement appears.
func (s *Server) beat(ctx context.Context, d *Disk, publish func(common.Heartbeat)) {
	for running := true; running; running = loop.Sleep(ctx, common.HeartbeatInterval, nil) {
		// A disk is attached one beat after it failed at the soonest, so as not to write into an rm -r under way.
		if d.state.Load().fault == nil {
			err := d.present()
			if err == nil && d.dropped.Swap(false) {
				err = s.register(ctx, d, d.state.Load().label)
			}
			if err != nil {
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
