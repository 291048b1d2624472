package torture

import (
	"errors"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// step is something that an operator does. take returns what undoes it, or nil if it cannot be done now.
type step struct {
	name string
	take func() (undo func())
}

const fillDisks, fillMetadata = "fill disks", "fill the metadata's filesystem"

// steps are in pairs that can follow each other on a store that is well.
func (o *operator) steps() []step {
	return []step{
		{"restore old metadata", o.restoreMetadata},
		{"restore an old copy of a disk", o.restoreDisk},
		{"move the clock", o.moveClock},
		{"unplug as many disks as status allows", o.unplugSpare},
		{"swap two disks", o.swap},
		{"drain and remove a disk", o.retire},
		{"replace a disk with a blank one", o.blank},
		{"lose the metadata", o.loseMetadata},
		{"unplug too many disks and remove them", o.unplugTooMany},
		{"remove a dead disk by force", o.removeDead},
		{fillDisks, o.fillDisks},
		{"kill the servers", o.restart},
		{"change the geometry", o.changeGeometry},
		{fillMetadata, o.fillMetadata},
		{"shrink the store, and grow it again", o.shrink},
	}
}

func nothing() {}

// pick returns n drives that this round has not touched, or nil.
func (o *operator) pick(n int) []*drive {
	idle := slices.DeleteFunc(slices.Clone(o.drives), func(d *drive) bool { return d.busy })
	if n < 1 || len(idle) < n {
		return nil
	}
	o.rng.Shuffle(len(idle), func(i, j int) { idle[i], idle[j] = idle[j], idle[i] })
	for _, d := range idle[:n] {
		d.busy = true
		o.logf("    %s", filepath.Base(d.slot))
	}
	return idle[:n]
}

// harm is pick for drives that the store is to do without.
func (o *operator) harm(n int) (drives []*drive) {
	if n <= o.spare {
		drives = o.pick(n)
	}
	o.spare -= len(drives)
	return drives
}

// managed reports whether commands that change the metadata can work now.
func (o *operator) managed() bool { return !o.taken[fillMetadata] }

// backUp copies the metadata, and a disk as it is being written.
func (o *operator) backUp() {
	if o.mongo == nil {
		o.Stop()
	}
	o.oldMetadata = o.BackUpMetadata()
	o.boot()
	o.copyDisk(o.drives[o.rng.IntN(len(o.drives))])
	o.awaitWrites(5)
}

func (o *operator) copyDisk(d *drive) {
	d.backup = o.t.TempDir()
	for _, file := range workload.Files(o.Store, d.dir()) {
		if data, err := os.ReadFile(file); err == nil && !strings.HasSuffix(file, ".lock") {
			require.NoError(o.t, os.WriteFile(filepath.Join(d.backup, filepath.Base(file)), data, 0o600))
		}
	}
}

// replace puts a copy of a directory, or a blank one, in a drive's place at one stroke.
func (o *operator) replace(d *drive, from string) {
	next, old := d.dir()+".next", d.dir()+".old"
	if d.refusals = o.refusals(d); from == "" {
		d.backup = ""
		require.NoError(o.t, os.Mkdir(next, 0o700))
	} else {
		require.NoError(o.t, os.CopyFS(next, os.DirFS(from)))
	}
	require.NoError(o.t, errors.Join(os.Rename(d.dir(), old), os.Rename(next, d.dir()), os.RemoveAll(old)))
}

// letNotice waits for the servers' next look at their disks, before which status cannot know of new damage.
func letNotice() { time.Sleep(3 * time.Second) }

func (o *operator) restoreDisk() func() {
	for _, d := range o.drives {
		if d.backup != "" && !d.busy && o.spare > 0 {
			d.busy, o.spare = true, o.spare-1
			o.replace(d, d.backup)
			return letNotice
		}
	}
	return nil
}

func (o *operator) blank() func() {
	drives := o.harm(1)
	if drives == nil {
		return nil
	}
	o.replace(drives[0], "")
	return letNotice
}

func (o *operator) unplug(drives []*drive) (plugIn func()) {
	if drives == nil {
		return nil
	}
	var dirs []string
	for _, d := range drives {
		dirs = append(dirs, d.dir())
	}
	return workload.Pull(o.Store, dirs...)
}

func (o *operator) awaitOffline(drives []*drive) {
	workload.AwaitStatus(o.Store, time.Minute, func(s wire.Status) bool {
		return !slices.ContainsFunc(s.Disks, func(disk wire.Disk) bool {
			return disk.Fault == "" && slices.ContainsFunc(drives, func(d *drive) bool { return d.slot == disk.Path })
		})
	})
}

// unplugSpare takes status at its word. No write may come between the two, since one may lack a shard.
func (o *operator) unplugSpare() func() {
	o.ledger.paused.Lock()
	defer o.ledger.paused.Unlock()
	o.spare = min(o.spare, o.status().Survives)
	drives := o.harm(o.spare)
	plugIn := o.unplug(drives)
	o.awaitOffline(drives)
	return plugIn
}

// remove follows the command's advice if it refuses. It reports whether that took consent to a loss.
func (o *operator) remove(d *drive) (consented bool) {
	d.backup, d.refusals = "", o.refusals(d)
	result := o.Doss("disk", "rm", "--force", d.slot)
	if consented = strings.Contains(result.Stderr, "--accept-loss"); consented {
		result = o.Doss("disk", "rm", "--force", "--accept-loss", d.slot)
	}
	require.Zero(o.t, result.Code, result.Stderr)
	return consented
}

func (o *operator) removeDead() func() {
	if !o.managed() {
		return nil
	}
	drives := o.harm(1)
	plugIn := o.unplug(drives)
	for _, d := range drives {
		o.awaitOffline(drives)
		require.False(o.t, o.remove(d), "status had said that the disk could be spared")
	}
	return plugIn
}

// unplugTooMany goes past what the store survives. Reads may fail meanwhile, and all is back with the disks.
func (o *operator) unplugTooMany() func() {
	if len(o.taken) > 0 {
		return nil
	}
	drives := o.pick(min(o.spare+2, len(o.drives)-3))
	plugIn := o.unplug(drives)
	o.awaitOffline(drives)
	consented := false
	for _, d := range drives {
		consented = o.remove(d) || consented
	}
	err := o.ledger.read()
	require.NotErrorIs(o.t, err, errWrong)
	require.True(o.t, err == nil || consented, "data was given up without consent: %v", err)
	time.Sleep(time.Duration(o.rng.IntN(3000)) * time.Millisecond)
	plugIn()
	o.getWell()
	for _, d := range drives {
		d.busy = false
	}
	return nothing
}

func (o *operator) swap() func() {
	drives := o.pick(2)
	if drives == nil || !o.managed() {
		return nil
	}
	a, b := drives[0], drives[1]
	a.slot, b.slot = b.slot, a.slot
	for _, d := range drives {
		d.backup = "" // its label may be one that was replaced at the other path
		require.NoError(o.t, errors.Join(os.Symlink(d.dir(), d.slot+".next"), os.Rename(d.slot+".next", d.slot)))
	}
	letNotice()
	workload.AwaitStatus(o.Store, time.Minute, func(s wire.Status) bool {
		return len(slices.DeleteFunc(s.Disks, func(d wire.Disk) bool { return d.Fault != "" || d.Path != a.slot && d.Path != b.slot })) == 2
	})
	return nothing
}

// retire removes a disk if it drains in time, and adds a blank one in the end. Otherwise the drain is cancelled.
func (o *operator) retire() func() {
	drives := o.pick(1)
	if drives == nil || o.Try(http.MethodPut, "/drains/"+url.PathEscape(drives[0].slot), nil).Is(http.StatusOK) != nil {
		return nil
	}
	for end := time.Now().Add(10 * time.Second); time.Now().Before(end); time.Sleep(250 * time.Millisecond) {
		if o.Try(http.MethodDelete, "/disks/"+url.PathEscape(drives[0].slot), nil).Is(http.StatusOK) == nil {
			plugIn := o.unplug(drives)
			return func() {
				plugIn()
				o.replace(drives[0], "")
			}
		}
	}
	return nothing
}

func (o *operator) fillDisks() func() {
	var frees []func()
	for _, d := range o.pick(1 + o.rng.IntN(len(o.drives))) {
		frees = append(frees, harness.Fill(o.t, d.mount))
	}
	if frees == nil {
		return nil
	}
	return func() {
		for _, free := range frees {
			free()
		}
	}
}

func (o *operator) fillMetadata() func() {
	free := harness.Fill(o.t, o.metadataMount)
	if o.mongo == nil {
		return free
	}
	// mongod ends itself when it cannot write, and has to be started again.
	time.Sleep(2 * time.Second)
	member := o.mongo.Members[0]
	member.Kill()
	free()
	require.NoError(o.t, member.Start())
	return nothing
}

func (o *operator) restart() func() {
	o.Kill()
	o.boot()
	return nothing
}

// moveClock also requires that maintenance, run by that clock, leaves the trash alone.
func (o *operator) moveClock() func() {
	if o.Try(http.MethodPut, "/objects/trash", []byte("trash")).Is(http.StatusOK) != nil {
		return nil
	}
	o.Want(http.StatusNoContent, http.MethodDelete, "/objects/trash", nil)
	const day = 24 * time.Hour
	offset := []time.Duration{365 * day, 11 * day, -365 * day, -time.Hour, 2 * time.Hour}[o.rng.IntN(5)]
	o.logf("    by %s", offset)
	o.clock.Set(offset)
	o.Try(http.MethodPost, "/maintain", nil) // which an earlier step may make fail
	return func() {
		o.clock.Set(0)
		harness.Eventually(o.t, time.Minute, func() error {
			reply := o.Try(http.MethodGet, "/versions/trash", nil)
			if err := reply.Is(http.StatusOK); err != nil {
				return err
			}
			require.Contains(o.t, string(reply.Body), harness.Hash([]byte("trash")), "the trash was purged")
			return nil
		})
	}
}

// pauseJournalled stops the load, and reports whether the journal then has every write: the last seconds' are not promised.
// The caller lets the load go on.
func (o *operator) pauseJournalled() bool {
	o.ledger.paused.Lock()
	return o.managed() && !o.taken[fillDisks] && o.status().Unwritable == "" && o.Try(http.MethodPost, "/maintain", nil).Is(http.StatusOK) == nil
}

// recover brings the metadata back as the servers advise, and requires that nothing else is asked of the operator.
func (o *operator) recover() func() {
	args := append([]string{"recover"}, o.MetadataFlags()...)
	if o.mongo == nil {
		o.APIs[0].Start()
		require.NotZero(o.t, o.APIs[0].Wait(), "the server took the metadata for current")
		args = append(args, "--disks", strings.Join(o.Disks, ","))
	}
	result := o.Doss(args...)
	require.Zero(o.t, result.Code, result.Stderr)
	o.boot()
	return nothing
}

func (o *operator) restoreMetadata() func() {
	defer o.ledger.paused.Unlock()
	if !o.pauseJournalled() {
		return nil
	}
	if o.mongo == nil {
		o.Stop()
	}
	o.oldMetadata()
	return o.recover()
}

func (o *operator) loseMetadata() func() {
	defer o.ledger.paused.Unlock()
	if !o.pauseJournalled() {
		return nil
	}
	if o.mongo != nil {
		o.LoseMetadata()
		return o.recover()
	}
	o.Kill()
	workload.Empty(o.Store, o.metadataMount)
	return o.recover()
}
