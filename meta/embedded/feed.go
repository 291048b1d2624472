package embedded

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"strconv"

	"github.com/cockroachdb/pebble/v2"

	"doss/common"
	"doss/meta"
)

const (
	feedPrefix = "feed/"
	trimmedKey = "trimmed"
)

func feedKey(commit uint64) []byte { return binary.BigEndian.AppendUint64([]byte(feedPrefix), commit) }

func commitOf(key []byte) uint64 { return binary.BigEndian.Uint64(key[len(feedPrefix):]) }

func cursor(commit uint64) string { return strconv.FormatUint(commit, 10) }

func (db *database) lastCommit() (uint64, error) {
	it, err := db.NewIter(&pebble.IterOptions{LowerBound: feedKey(0), UpperBound: feedKey(math.MaxUint64)})
	if err != nil {
		return 0, err
	}
	last := db.trimmed
	if it.Last() {
		last = commitOf(it.Key())
	}
	return last, it.Close()
}

// Cursor implements meta.Feed.
func (s *Store) Cursor(ctx context.Context) (string, error) {
	v, err := s.acquire(ctx)
	if err != nil {
		return "", err
	}
	defer v.release()
	return cursor(v.commit), nil
}

// Changes implements meta.Feed.
func (s *Store) Changes(ctx context.Context, after string, limit int) (changes []meta.Change, next string, err error) {
	v, err := s.acquire(ctx)
	if err != nil {
		return nil, "", err
	}
	defer v.release()
	gone := common.NotFound.Errorf("the metadata history does not reach back to position %q", after)
	commit, err := strconv.ParseUint(after, 10, 64)
	if err != nil || commit > v.commit {
		return nil, "", gone
	}
	it, err := v.data.NewIter(&pebble.IterOptions{LowerBound: feedKey(commit + 1), UpperBound: feedKey(math.MaxUint64)})
	if err != nil {
		return nil, "", err
	}
	defer func() { err = errors.Join(err, it.Close()) }()
	for step := it.First; commit < v.commit && len(changes) < limit; step = it.Next {
		if commit++; !step() || commitOf(it.Key()) != commit {
			return nil, "", gone
		}
		value, err := it.ValueAndErr()
		if err != nil {
			return nil, "", err
		}
		if changes, err = meta.DecodeChanges(changes, value); err != nil {
			return nil, "", err
		}
	}
	return changes, cursor(commit), nil
}

// Trim implements meta.Feed.
func (s *Store) Trim(ctx context.Context, upTo string) error {
	s.writing.Lock()
	defer s.writing.Unlock()
	refused := s.prepare()
	v, err := s.acquire(ctx)
	if err != nil {
		return err
	}
	defer v.release()
	commit, err := strconv.ParseUint(upTo, 10, 64)
	if err != nil || commit > v.commit {
		return common.Invalid.Errorf("%q is not a position in the metadata history", upTo)
	}
	if commit <= v.db.trimmed {
		return nil
	}
	if refused != nil {
		return refused
	}
	batch := v.db.NewBatch()
	err = errors.Join(batch.DeleteRange(feedKey(v.db.trimmed), feedKey(commit+1), nil), batch.Set([]byte(trimmedKey), []byte(upTo), nil))
	if err == nil {
		err = s.write(batch, pebble.NoSync) // a trim that is lost is done again
	}
	if err == nil {
		v.db.trimmed = commit
		s.publish(v.commit)
	}
	return errors.Join(err, batch.Close())
}
