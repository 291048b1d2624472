package mongo

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/common"
	"doss/meta"
	"doss/test/harness"
)

// calls has one use of each method of a store.
func calls(s *Store, cursor string) map[string]func(context.Context) error {
	get := func(ctx context.Context, r meta.Reader) error {
		_, err := r.Get(ctx, meta.Jobs, []string{"a"})
		return err
	}
	return map[string]func(context.Context) error{
		"Get":  func(ctx context.Context) error { return get(ctx, s) },
		"View": func(ctx context.Context) error { return s.View(ctx, func(r meta.Reader) error { return get(ctx, r) }) },
		"Scan": func(ctx context.Context) error {
			_, err := s.Scan(ctx, meta.Jobs, meta.Range{}, 1)
			return err
		},
		"a Commit that reads": func(ctx context.Context) error {
			return meta.Update(ctx, s, func(tx *meta.Tx) error { return get(ctx, tx) })
		},
		"a Commit that refuses": func(ctx context.Context) error {
			return meta.Update(ctx, s, func(tx *meta.Tx) error { return errors.Join(get(ctx, tx), common.Precondition) })
		},
		"a Commit that writes": func(ctx context.Context) error {
			_, err := meta.Ask(ctx, s, "b")
			return err
		},
		"Acquire": func(ctx context.Context) error {
			_, err := s.Acquire(ctx, "a", common.NewID(), time.Minute)
			return err
		},
		"Release": func(ctx context.Context) error { return s.Release(ctx, meta.Lease{Name: "a"}) },
		"Probe":   func(ctx context.Context) error { return s.Probe(ctx) },
		"Cursor": func(ctx context.Context) error {
			_, err := s.Cursor(ctx)
			return err
		},
		"Changes": func(ctx context.Context) error {
			_, _, err := s.Changes(ctx, cursor, 1)
			return err
		},
	}
}

// awaitReplaced reads on each signal, as a follower does, and then requires that no call works.
func awaitReplaced(t *testing.T, s *Store, signals <-chan struct{}, cursor string) {
	t.Helper()
	for err := error(nil); !errors.Is(err, meta.ErrReplaced); {
		select {
		case <-signals:
			_, err = s.Get(t.Context(), meta.Disks, nil)
		case <-time.After(20 * time.Second):
			t.Fatal("the watcher was not told")
		}
	}
	for name, call := range calls(s, cursor) {
		err := call(t.Context())
		require.ErrorIs(t, err, meta.ErrReplaced, name)
		require.Equal(t, common.Unavailable, common.KindOf(err), name)
	}
}

// awaitStream returns once the store's change stream is open.
func awaitStream(t *testing.T, s *Store) {
	signals := s.Watch(t.Context(), meta.Jobs)
	<-signals
	update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "a"}) })
	<-signals
}

func droppedDatabaseEndsTheStore(t *testing.T, m server, s *Store) {
	database, ctx := s.db, t.Context()
	rename := func(from, to string) error {
		_, err := m.Members[0].Run(bson.D{
			{Key: "renameCollection", Value: database.Name() + "." + from}, {Key: "to", Value: database.Name() + "." + to}, {Key: "dropTarget", Value: true},
		})
		return err
	}
	names := func() []string {
		names, err := database.ListCollectionNames(ctx, bson.D{})
		require.NoError(t, err)
		return slices.Sorted(slices.Values(names))
	}
	for name, replace := range map[string]func() error{
		"drop a table":      func() error { return database.Collection(string(meta.Leases)).Drop(ctx) },
		"drop the database": func() error { return database.Drop(ctx) },
		"rename a table":    func() error { return rename(string(meta.Blobs), "aside") },
		"rename over one": func() error {
			return errors.Join(database.CreateCollection(ctx, "new"), rename("new", string(meta.Versions)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			// What the last round did is in this store's past, and the operator's own collections are none of its business.
			s, late := m.open(t, database.Name()), m.open(t, database.Name())
			signals, cursor := s.Watch(t.Context(), meta.Disks), newFollower(t, s).cursor
			require.NoError(t, errors.Join(database.CreateCollection(ctx, "notes"), database.Collection("notes").Drop(ctx)))
			awaitStream(t, s)
			require.NoError(t, s.Probe(ctx))

			require.NoError(t, replace())
			left := names()
			awaitReplaced(t, s, signals, cursor)
			awaitReplaced(t, late, late.Watch(t.Context(), meta.Repairs), cursor)
			require.Equal(t, left, names(), "nothing is made again")
		})
	}
}

// The collections, the replica set's name and the start of the history are all the same.
func TestOldFilesUnderAnOpenStoreAreNoticed(t *testing.T) {
	t.Parallel()
	m := start(t, 1)
	member, watching, backup := m.Members[0], m.empty(t), t.TempDir()
	following, dir := m.open(t, watching.db.Name()), member.Args[slices.Index(member.Args, "--dbpath")+1]
	signals, f := watching.Watch(t.Context(), meta.Disks), newFollower(t, following)
	_, err := member.Run(bson.D{{Key: "fsync", Value: 1}, {Key: "lock", Value: true}})
	require.NoError(t, err)
	require.NoError(t, os.CopyFS(backup, os.DirFS(dir)))
	_, err = member.Run(op("fsyncUnlock", 1))
	require.NoError(t, err)
	awaitStream(t, watching)
	require.Len(t, f.next(), 1)

	member.Kill()
	require.NoError(t, errors.Join(os.RemoveAll(dir), os.CopyFS(dir, os.DirFS(backup)), member.Start()))
	harness.Eventually(t, time.Minute, func() error {
		if _, _, err := following.Changes(t.Context(), f.cursor, 1); !errors.Is(err, common.NotFound) {
			require.Error(t, err, "a position in the history that was lost is trusted")
			return fmt.Errorf("no gap yet: %w", err)
		}
		return nil
	})
	awaitReplaced(t, watching, signals, f.cursor)
}
