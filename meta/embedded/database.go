package embedded

import (
	"errors"
	"fmt"
	"log/slog"
	"strconv"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"

	"doss/common"
	"doss/meta"
)

const formatKey = "format"

// database is one opening of Pebble. A Store has a new one after each time that its filesystem failed a write.
type database struct {
	*pebble.DB
	files   *breaker
	trimmed uint64
	// outdated says that the stored format is an earlier one. The next commit raises it.
	outdated bool
	readers  sync.WaitGroup
	recent   recent
}

// openDatabase also returns the number of the last commit.
func openDatabase(files *breaker, dir string, log *slog.Logger) (*database, uint64, error) {
	options := &pebble.Options{
		FS:                 files,
		Logger:             logger{log},
		FormatMajorVersion: pebble.FormatValueSeparation, // pinned, because Pebble's upgrades cannot be undone
		CacheSize:          64 * common.MiB,              // memtables count against it
		MemTableSize:       8 * common.MiB,
		// Room for bursts, which would otherwise stall behind a flush or a compaction.
		MemTableStopWritesThreshold: 4,
		L0StopWritesThreshold:       36,
		EventListener: &pebble.EventListener{
			BackgroundError: func(err error) {
				// A failure to write comes back every second, and the Store logs it once.
				if files.tripped() == nil && files.starved() == nil {
					log.Error("metadata store", "error", err)
				}
			},
			WriteStallBegin: func(pebble.WriteStallBeginInfo) { files.stalled.Store(true) },
			WriteStallEnd:   func() { files.stalled.Store(false) },
			// The default ends the process. The read that met the damage fails instead, and other records stay readable.
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				log.Error("the metadata store is damaged: rebuild it with doss recover", "file", info.Path, "error", info.Details)
			},
		},
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10) // every new object asks for two keys that are absent
	options.ErrorIfNotExists = files.sharing
	opened, err := pebble.Open(dir, options)
	if err != nil {
		return nil, 0, err
	}
	db := &database{DB: opened, files: files}
	last, err := db.start()
	if err != nil {
		return nil, 0, errors.Join(err, db.close())
	}
	db.recent.advance(last, nil)
	return db, last, nil
}

// start checks the format and returns the number of the last commit.
func (db *database) start() (uint64, error) {
	format, err := db.number(formatKey)
	if err != nil {
		return 0, err
	}
	if err := meta.CheckFormat(int(format)); err != nil {
		return 0, err
	}
	db.outdated = format != 0 && format < meta.Format
	if format == 0 {
		if err := setFormat(db, pebble.Sync); err != nil {
			return 0, err
		}
		if err := db.files.tripped(); err != nil {
			return 0, err
		}
	}
	if db.trimmed, err = db.number(trimmedKey); err != nil {
		return 0, err
	}
	return db.lastCommit()
}

func setFormat(w pebble.Writer, options *pebble.WriteOptions) error {
	return w.Set([]byte(formatKey), []byte(strconv.Itoa(meta.Format)), options)
}

// number reads a decimal value, or 0 if there is none.
func (db *database) number(key string) (uint64, error) {
	value, closer, err := db.Get([]byte(key))
	if errors.Is(err, pebble.ErrNotFound) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	n, err := strconv.ParseUint(string(value), 10, 64)
	return n, errors.Join(err, closer.Close())
}

// close waits for those who still read.
func (db *database) close() error {
	db.readers.Wait()
	close(db.files.closing)
	return db.Close()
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
