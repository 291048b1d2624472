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
	"log/slog"
	"strconv"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/meta"
)

const formatKey = "format"

// Store implements meta.Store.
type Store struct {
	meta.Notifier
	db  *pebble.DB
	fs  vfs.FS
	dir string

	// writing admits one commit at a time, which makes them serializable. Callers batch to make up for it.
	writing sync.Mutex
	fence   int64
	trimmed uint64

	mu      sync.Mutex
	leases  map[string]meta.Lease // in memory: every holder ends with this process
	latest  *snapshot             // nil once closed
	readers sync.WaitGroup
	recent  recent
}

// Open opens the store in dir, creating it if need be.
func Open(fs vfs.FS, dir string, log *slog.Logger) (*Store, error) {
	options := &pebble.Options{
		FS:                 fs,
		Logger:             logger{log},
		FormatMajorVersion: pebble.FormatValueSeparation, // pinned, because Pebble's upgrades cannot be undone
		CacheSize:          64 * common.MiB,              // memtables count against it
		MemTableSize:       8 * common.MiB,
		// Room for bursts, which would otherwise stall behind a flush or a compaction.
		MemTableStopWritesThreshold: 4,
		L0StopWritesThreshold:       36,
		EventListener: &pebble.EventListener{
			BackgroundError: func(err error) { log.Error("metadata store", "error", err) },
			// The default ends the process. The read that met the damage fails instead, and other records stay readable.
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				log.Error("the metadata store is damaged: rebuild it with doss recover", "file", info.Path, "error", info.Details)
			},
		},
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10) // every new object asks for two keys that are absent
	db, err := pebble.Open(dir, options)
	if err != nil {
		return nil, fmt.Errorf("opening the metadata in %s: %w", dir, err)
	}
	s := &Store{db: db, fs: fs, dir: dir, leases: map[string]meta.Lease{}, fence: int64(common.Now())}
	last, err := s.start()
	if err != nil {
		return nil, errors.Join(fmt.Errorf("opening the metadata in %s: %w", dir, err), db.Close())
	}
	s.recent.advance(last, nil)
	s.publish(last)
	return s, nil
}

// start checks the format and returns the number of the last commit.
func (s *Store) start() (uint64, error) {
	format, err := s.number(formatKey)
	if err != nil {
		return 0, err
	}
	if err := meta.CheckFormat(int(format)); err != nil {
		return 0, err
	}
	if format == 0 {
		if err := s.db.Set([]byte(formatKey), []byte(strconv.Itoa(meta.Format)), pebble.Sync); err != nil {
			return 0, err
		}
	}
	if s.trimmed, err = s.number(trimmedKey); err != nil {
		return 0, err
	}
	return s.lastCommit()
}

// number reads a decimal value, or 0 if there is none.
func (s *Store) number(key string) (uint64, error) {
	value, closer, err := s.db.Get([]byte(key))
	if errors.Is(err, pebble.ErrNotFound) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseUint(string(value), 10, 64)
	return n, errors.Join(err, closer.Close())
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
	s.readers.Wait()
	return s.db.Close()
}

type logger struct{ log *slog.Logger }

func (l logger) Infof(format string, args ...any) {
	l.log.Debug("metadata store", "detail", fmt.Sprintf(format, args...))
}

func (l logger) Errorf(format string, args ...any) {
	l.log.Error("metadata store", "error", fmt.Sprintf(format, args...))
}

// Fatalf must not return: Pebble calls it when its log can no longer be trusted.
func (l logger) Fatalf(format string, args ...any) { pebble.DefaultLogger.Fatalf(format, args...) }
