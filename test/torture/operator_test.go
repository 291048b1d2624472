package torture

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/services"
	"doss/test/workload"
	"doss/utils/loop"
	"doss/wire"
)

// operator runs a store as a person would on a bad day. Each round takes a few steps, undoes them, and waits for the store to get well.
type operator struct {
	*harness.Store
	t      *testing.T
	rng    *rand.Rand
	clock  *harness.Clock
	ledger ledger
	drives []*drive
	// metadataMount is the filesystem of DIR/meta or, if mongo is set, of its one member.
	metadataMount string
	mongo         *services.Mongo
	oldMetadata   func()

	// spare is how many more disks this round may harm, by what status has said.
	spare int
	// taken has the kinds of step that this round has taken.
	taken map[string]bool
}

// drive is a device. Its slot, which is what --disks names, is a symbolic link to a directory on it.
type drive struct {
	mount, slot string
	// busy says that this round has done something to it.
	busy bool
	// backup is a directory with an old copy of it, or empty.
	backup string
	// refusals is how often the servers had called it unneeded when it was last emptied or removed.
	refusals int
}

func (d *drive) dir() string { return filepath.Join(d.mount, "disk") }

func (o *operator) place(path string) {
	if filepath.Base(path) == "meta" {
		o.metadataMount = path
		harness.Mount(o.t, path, 256*common.MiB)
		return
	}
	d := &drive{mount: o.t.TempDir(), slot: path}
	harness.Mount(o.t, d.mount, 192*common.MiB)
	require.NoError(o.t, errors.Join(os.Mkdir(d.dir(), 0o700), os.Symlink(d.dir(), path)))
	o.drives = append(o.drives, d)
}

func newOperator(t *testing.T, clock *harness.Clock, cluster bool) *operator {
	o := &operator{t: t, rng: random(2), clock: clock.Fork(t)}
	options := harness.Options{Disks: 7, Clock: o.clock, Place: o.place, Env: []string{"DOSS_LEASE=2s", "DOSS_MAINTAIN_SCHEDULE=@every 15s", "DOSS_MIN_FREE=8MiB"}}
	if !cluster {
		o.Store = harness.Up(t, options)
		return o
	}
	o.metadataMount, o.rng = t.TempDir(), random(3)
	harness.Mount(t, o.metadataMount, 1200*common.MiB)
	var err error
	o.mongo, err = services.StartMongo(o.metadataMount, 1)
	t.Cleanup(o.mongo.Close)
	harness.Need(t, err)
	options.Mongo = o.mongo
	o.Store = harness.Cluster(t, options)
	return o
}

func (o *operator) logf(format string, args ...any) {
	o.t.Logf("%s %s", time.Now().Format(time.TimeOnly), fmt.Sprintf(format, args...))
}

// status waits for every apiServer to answer, and has the lowest of their figures for what the store survives.
func (o *operator) status() wire.Status {
	o.t.Helper()
	survives := common.MaxShards
	status := workload.AwaitStatus(o.Store, time.Minute, func(s wire.Status) bool {
		survives = min(survives, s.Survives)
		return true
	})
	status.Survives = survives
	return status
}

// boot starts what is not running. A dataServer whose disk is unplugged exits again.
func (o *operator) boot() {
	o.t.Helper()
	for _, p := range slices.Concat(o.DataServers, o.APIs) {
		p.Start()
	}
	o.status()
	for _, p := range o.APIs {
		require.True(o.t, p.Running(), "%s did not start", p.Name)
	}
}

// check requires that every acknowledged object is readable, once the servers have had a moment to notice a change.
func (o *operator) check() {
	o.t.Helper()
	harness.Eventually(o.t, time.Minute, func() error {
		err := o.ledger.read()
		require.NotErrorIs(o.t, err, errWrong)
		return err
	})
}

func (o *operator) awaitWrites(n int64) {
	o.t.Helper()
	want := o.ledger.acknowledged.Load() + n
	require.Eventually(o.t, func() bool { return o.ledger.acknowledged.Load() >= want }, time.Minute, 20*time.Millisecond, "writes do not succeed")
}

// refusals counts how often a server has said that a removed disk is not needed and may be emptied.
func (o *operator) refusals(d *drive) (n int) {
	for _, p := range o.Servers() {
		n += strings.Count(p.Output(), d.slot+" is out of use: it was removed")
	}
	return n
}

// getWell waits for the store to heal. The operator only starts servers and follows their advice on removed disks.
func (o *operator) getWell() {
	o.t.Helper()
	harness.Eventually(o.t, 90*time.Second, func() error {
		o.boot()
		status := o.status()
		for _, d := range o.drives {
			i := slices.IndexFunc(status.Disks, func(disk wire.Disk) bool { return disk.Path == d.slot })
			if i < 0 && o.refusals(d) > d.refusals {
				o.replace(d, "")
			} else if i >= 0 && strings.HasPrefix(status.Disks[i].State, "drain") {
				o.Try(http.MethodDelete, "/drains/"+url.PathEscape(d.slot), nil)
			}
		}
		allOnline := len(status.Disks) == len(o.drives) && !slices.ContainsFunc(status.Disks, func(d wire.Disk) bool { return d.State != wire.DiskOnline })
		if !allOnline || status.Health != wire.Healthy || status.Repair.Backlog > 0 || status.Repair.LostVersions > 0 || status.Unwritable != "" || status.Scrub.Running ||
			status.Reencoding.LeftChunks > 0 {
			time.Sleep(200 * time.Millisecond)
			return fmt.Errorf("the store is not well: %+v", status)
		}
		return nil
	})
	o.awaitWrites(5)
}

// round takes steps on top of each other, and returns how many of them could be taken.
func (o *operator) round(steps ...step) (taken int) {
	o.spare, o.taken = common.MaxShards, map[string]bool{}
	var undos []func()
	for _, s := range steps {
		o.spare = min(o.spare, o.status().Survives)
		if o.taken[s.name] {
			continue
		}
		o.logf("%s, with %d disks to spare", s.name, o.spare)
		if undo := s.take(); undo != nil {
			o.taken[s.name], undos, taken = true, append(undos, undo), taken+1
			time.Sleep(time.Duration(o.rng.IntN(1000)) * time.Millisecond)
			o.check()
		}
	}
	for _, undo := range slices.Backward(undos) {
		undo()
	}
	o.getWell()
	o.check()
	for _, d := range o.drives {
		d.busy = false
	}
	if o.status().Usage.ShardBytes > 100*common.MiB {
		workload.Maintain(o.Client)
	}
	return taken
}

// showLogs adds to a failure what the servers said last, without the requests that failed and would crowd it out.
func (o *operator) showLogs() {
	for _, p := range o.Servers() {
		lines := slices.DeleteFunc(strings.Split(p.Output(), "\n"), func(line string) bool { return strings.Contains(line, "msg=request") })
		if o.t.Failed() {
			o.t.Logf("%s said:\n%s", p.Name, strings.Join(lines[max(len(lines)-60, 0):], "\n"))
		}
	}
}

func (o *operator) run() {
	defer o.showLogs()
	o.Want(http.StatusCreated, http.MethodPut, "/buckets/ledger", nil)
	o.ledger.clients = workload.Clients(o.Store)
	var stops []func()
	for w := range 3 {
		stops = append(stops, sync.OnceFunc(loop.Start(func(ctx context.Context) { o.ledger.write(ctx, random(200+w)) })))
		defer stops[w]()
	}
	o.awaitWrites(100)
	o.backUp()

	// Every kind once, two at a time. The long form then goes on at random.
	all, started, taken := o.steps(), time.Now(), 0
	for pair := range slices.Chunk(all, 2) {
		require.Equal(o.t, len(pair), o.round(pair...), "a step could not be taken")
		taken += len(pair)
	}
	for time.Since(started) < long() {
		steps := make([]step, 1+o.rng.IntN(4))
		for i := range steps {
			steps[i] = all[o.rng.IntN(len(all))]
		}
		if taken += o.round(steps...); o.rng.IntN(4) == 0 {
			o.backUp()
		}
	}
	for _, stop := range stops {
		stop()
	}
	o.logf("%d steps in %s, and %d acknowledged writes", taken, time.Since(started).Round(time.Second), o.ledger.acknowledged.Load())
	o.audit(o.bringBackStrays())
}

// bringBackStrays puts back a copy of a disk from before a compaction, and returns how many files it has too many.
// Those of the earlier rounds may all have gone with a blank disk, or in a recovery.
func (o *operator) bringBackStrays() (strays int) {
	d := slices.MaxFunc(o.drives, func(a, b *drive) int { return cmp.Compare(o.ShardBytes(a.dir()), o.ShardBytes(b.dir())) })
	o.copyDisk(d)
	workload.Maintain(o.Client)
	for _, file := range o.ShardFiles(d.backup) {
		if _, err := os.Stat(filepath.Join(d.dir(), filepath.Base(file))); err != nil {
			strays++
		}
	}
	o.replace(d, d.backup)
	letNotice()
	workload.AwaitStatus(o.Store, time.Minute, workload.Offline(0))
	return strays
}

// audit first has the files removed that nothing names, which an old copy of a disk brings with it.
func (o *operator) audit(strays int) {
	o.Want(http.StatusNoContent, http.MethodPost, "/scrub", nil)
	workload.AwaitStatus(o.Store, 2*time.Minute, func(s wire.Status) bool { return workload.Settled(s) && !s.Scrub.Running })
	report := harness.Decode[wire.Maintenance](o.t, o.Want(http.StatusOK, http.MethodPost, "/maintain?removeStrays", nil))
	require.Empty(o.t, report.Error)
	o.logf("%d stray files were removed, and the last copy brought %d", report.StrayFiles, strays)
	require.GreaterOrEqual(o.t, report.StrayFiles, int64(strays))
	o.check()
	workload.Audit(o.Store)
}

func TestAnOperatorsSlips(t *testing.T) {
	t.Parallel()
	clock := harness.NewClock(t)
	modes := map[string]bool{"up": false}
	if long() > 0 {
		modes["cluster"] = true
	}
	for name, cluster := range modes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			newOperator(t, clock, cluster).run()
		})
	}
}
