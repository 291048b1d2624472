package embedded

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"syscall"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/meta"
)

// probeFile is written to find out whether anything can be.
const probeFile = "PROBE"

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

func isReadOnly(err error) bool { return errors.Is(err, syscall.EROFS) }

// Probe implements meta.Prober.
func (s *Store) Probe(ctx context.Context) error {
	if err := s.View(ctx, func(meta.Reader) error { return nil }); err != nil {
		return err
	}
	if s.db.Load().files.tripped() != nil {
		s.writing.Lock()
		defer s.writing.Unlock()
		return s.prepare()
	}
	// Opening a file for writing shows a filesystem that has turned read-only, and wakes no idle drive.
	f, err := s.fs.OpenReadWrite(s.fs.PathJoin(s.dir, probeFile), vfs.WriteCategoryUnspecified)
	if err == nil {
		err = f.Close()
	}
	return s.refusal(cmp.Or(s.obstacle(), err))
}

// prepare opens Pebble again if that is called for, and fails if a commit would. The caller holds writing.
func (s *Store) prepare() error {
	if files := s.db.Load().files; files.tripped() != nil && time.Now().After(s.reopenAt) {
		started := time.Now()
		if err := s.reopen(); err != nil {
			files.cause.Store(&err)
		}
		s.reopenAt = time.Now().Add(time.Second/2 + 4*time.Since(started))
	}
	return s.refusal(s.obstacle())
}

func (s *Store) obstacle() error {
	files := s.db.Load().files
	// Commits without compactions would end in a stall.
	return cmp.Or(files.tripped(), s.checkSpace(), files.starved())
}

// checkSpace fails while there is still room for Pebble's own work, so that the breaker seldom has to trip.
func (s *Store) checkSpace() error {
	usage, err := s.fs.GetDiskUsage(s.dir)
	if err == nil && int64(usage.AvailBytes) < common.MetadataFloor(int64(usage.TotalBytes)) {
		return syscall.ENOSPC
	}
	return nil // a filesystem that cannot say is taken to have room
}

// refusal turns an obstacle into the error for callers, which names no path, and logs when one comes and goes.
func (s *Store) refusal(obstacle error) error {
	if obstacle == nil {
		if s.refusing.Swap(false) {
			s.log.Info("the metadata can be written again")
		}
		return nil
	}
	if !s.refusing.Swap(true) {
		s.log.Error("the metadata cannot be written, so only reads are served until it can", "dir", s.dir, "error", obstacle)
	}
	if isFull(obstacle) {
		return common.Full.Errorf("the filesystem that holds the metadata is full: free some space on it")
	}
	if errno, ok := errors.AsType[syscall.Errno](obstacle); ok {
		obstacle = errno
	}
	return common.Unavailable.Errorf("the metadata cannot be written: %w", obstacle)
}

func (s *Store) testWrite() error {
	if err := s.checkSpace(); err != nil {
		return err
	}
	f, err := s.fs.Create(s.fs.PathJoin(s.dir, probeFile), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = f.Write([]byte{0})
	return errors.Join(err, f.Sync(), f.Close())
}

// reopen recovers from the directory as after a crash. Reads go on in the old opening meanwhile.
func (s *Store) reopen() error {
	select {
	case <-s.retired:
	default:
		return nil
	}
	before, err := s.acquire(context.Background())
	if err != nil {
		return err
	}
	defer before.release()
	if err := s.testWrite(); err != nil {
		return err
	}
	if err := s.takeLock(); err != nil {
		return err
	}
	before.db.files.settle()
	files := newBreaker(s.fs)
	files.sharing = true
	db, last, err := openDatabase(files, s.dir, s.log)
	if err != nil {
		return err
	}
	if err = files.tripped(); err == nil && last < before.commit {
		err = fmt.Errorf("its directory ends at commit %d and this server has made %d: restart the server", last, before.commit)
	}
	if err != nil {
		return errors.Join(err, db.close())
	}
	if last != before.commit {
		// A commit that failed has turned up. Whoever took a lease since then has not seen what its last holder did.
		s.mu.Lock()
		clear(s.leases)
		s.mu.Unlock()
	}
	s.db.Store(db)
	s.publish(last)
	for _, table := range meta.Tables() {
		s.Notify(table)
	}
	retired := make(chan struct{})
	s.retired = retired
	go func() {
		defer close(retired)
		_ = before.db.close() // it has nothing left to save
		files.stopSharing()
	}()
	return nil
}
