package dataserver

import (
	"errors"
	"io/fs"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"doss/common"
	"doss/shard"
	"doss/utils/durable"
)

// A request to make a file can be held up in the network until its sender has given up, and the order to remove that file
// has been carried out and forgotten. The file would then leak, so a disk remembers the removals that found nothing.
const (
	// overtakenFor is about as long as TCP keeps trying.
	overtakenFor  = 20 * time.Minute
	mostOvertaken = 4096
)

func newOvertaken() *lru.Cache[shard.Name, time.Time] {
	cache, _ := lru.New[shard.Name, time.Time](mostOvertaken) // fails only for a size below 1
	return cache
}

func (d *Disk) isOvertaken(name shard.Name) bool {
	at, found := d.overtaken.Peek(name)
	return found && time.Since(at) < overtakenFor
}

// unlessOvertaken makes a file, unless its removal has come first or comes meanwhile.
func (d *Disk) unlessOvertaken(name shard.Name, create func() error) error {
	if !d.isOvertaken(name) {
		if err := create(); !d.isOvertaken(name) {
			return err
		}
		if _, err := d.unlink(name); err != nil {
			return err
		}
	}
	return common.Unavailable.Errorf("%s has already been ordered removed", name)
}

func (d *Disk) unlink(name shard.Name) (found bool, err error) {
	d.track(name, nil)
	d.reading.closeAll()
	if err = d.fs.Remove(d.path(name)); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return false, d.classifyWrite(err)
	}
	return err == nil, d.classify(durable.SyncDir(d.fs, d.dir))
}
