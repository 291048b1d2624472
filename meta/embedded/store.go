// Package embedded keeps the metadata in Pebble, for a store that runs in one process.
//
//	format         the metadata format, in decimal
//	r/TABLE/KEY    a record, as meta.Marshal writes it
//	feed/N         the changes of commit N, until they are trimmed
//	trimmed        the last N that was trimmed
package embedded

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/meta"
	"doss/utils/durable"
)

// Store implements meta.Store. While its filesystem takes no writes it refuses commits and serves reads.
type Store struct {
	meta.Notifier
	fs  vfs.FS
	dir string
	log *slog.Logger
	// db changes only under writing.
	db atomic.Pointer[database]
	// refusing says that the log has been told that commits are refused.
	refusing atomic.Bool

	// writing admits one commit at a time, which makes them serializable. Callers batch to make up for it.
	writing sync.Mutex
	fence   int64
	lock    io.Closer // nil on a filesystem that was read-only
	// reopenAt is the soonest that Pebble is opened again, and retired is closed once the opening before db is.
	reopenAt time.Time
	retired  chan struct{}

	mu     sync.Mutex
	leases map[string]timedLease // in memory: every holder ends with this process
	latest *snapshot             // nil once closed
}

// Open opens the store in dir, creating it if need be. One that exists opens on a full or read-only filesystem too.
func Open(fs vfs.FS, dir string, log *slog.Logger) (*Store, error) {
	s := &Store{fs: fs, dir: dir, log: log, leases: map[string]timedLease{}, fence: int64(common.Now()), retired: make(chan struct{})}
	close(s.retired)
	if err := s.open(); err != nil {
		return nil, errors.Join(fmt.Errorf("opening the metadata in %s: %w", dir, err), s.unlock())
	}
	return s, nil
}

func (s *Store) open() error {
	if err := durable.MkdirAll(s.fs, s.dir); err != nil {
		return err
	}
	files := newBreaker(s.fs)
	// However little room there is, Pebble gets its chance: a start that succeeds frees its old logs.
	if err := s.takeLock(); isFull(err) || isReadOnly(err) {
		files.trip(err)
	} else if err != nil {
		return err
	}
	db, last, err := openDatabase(files, s.dir, s.log)
	if err != nil {
		return err
	}
	s.db.Store(db)
	s.publish(last)
	_ = s.refusal(s.obstacle()) // for the log
	return nil
}

// takeLock takes the lock that Pebble would.
func (s *Store) takeLock() error {
	if s.lock != nil {
		return nil
	}
	lock, err := s.fs.Lock(s.fs.PathJoin(s.dir, "LOCK"))
	if err == nil {
		s.lock = lock
	}
	return err
}

func (s *Store) unlock() error {
	if s.lock == nil {
		return nil
	}
	return s.lock.Close()
}

// Close waits for calls in progress. Later ones fail.
func (s *Store) Close() error {
	s.writing.Lock()
	defer s.writing.Unlock()
	s.mu.Lock()
	last := s.latest
	s.latest = nil
	s.mu.Unlock()
	if last == nil {
		return nil
	}
	last.release()
	<-s.retired
	return errors.Join(s.db.Load().close(), s.unlock())
}
