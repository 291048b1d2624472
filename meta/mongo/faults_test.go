package mongo

import (
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"

	"doss/common"
	"doss/meta"
	"doss/test/harness"
)

// The user has only the role that the manual asks for.
func TestAbandonedTransactionIsAborted(t *testing.T) {
	t.Parallel()
	m := start(t, 1)
	member, keyFile := m.Members[0], filepath.Join(t.TempDir(), "key")
	user := bson.D{{Key: "createUser", Value: "doss"}, {Key: "pwd", Value: "hunter2"}, {Key: "roles", Value: bson.A{"readWrite"}}}
	require.NoError(t, member.Client.Database("doss").RunCommand(t.Context(), user).Err())
	require.NoError(t, os.WriteFile(keyFile, []byte("thekeyofthereplicaset"), 0o600))
	member.Kill()
	member.Args = append(member.Args, "--keyFile", keyFile)
	require.NoError(t, member.Start())
	_, err := m.Primary()
	require.NoError(t, err)
	login := func(password string) (*Store, error) {
		return Open(t.Context(), strings.Replace(m.URI("doss"), "//", "//doss:"+password+"@", 1), slog.New(slog.DiscardHandler))
	}
	_, err = login("hunter3")
	require.ErrorContains(t, err, "refuses the user")
	require.NotErrorIs(t, err, ErrUnreachable)
	require.NotContains(t, err.Error(), "hunter3")
	s, err := login("hunter2")
	require.NoError(t, err)
	defer s.Close()

	f, holder := newFollower(t, s), common.NewID()
	abandon := func(table meta.Table) *driver.Session {
		session, err := s.client.StartSession()
		require.NoError(t, err)
		require.NoError(t, session.StartTransaction())
		_, err = s.collection(table).InsertOne(driver.NewSessionContext(t.Context(), session), byKey("x"))
		require.NoError(t, err)
		return session
	}
	// MongoDB itself would take a minute, which is longer than a call may.
	frozen := abandon(meta.Leases)
	lease, err := s.Acquire(t.Context(), "x", holder, time.Minute)
	require.NoError(t, err)
	require.Equal(t, holder, lease.Holder)
	require.True(t, hasLabel(frozen.CommitTransaction(t.Context()), aborted), "its owner learns that it may start over")
	abandon(meta.Jobs)
	_, err = meta.Ask(t.Context(), s, "x")
	require.NoError(t, err)
	require.Len(t, f.next(), 1)

	runs := 0
	update(t, s, func(tx *meta.Tx) {
		runs++
		for i := range 25 {
			job(t, tx, fmt.Sprint(i))
			time.Sleep(200 * time.Millisecond)
		}
	})
	require.Equal(t, 1, runs, "a long transaction that goes on is left alone")
}

// A slow transaction holds a record that a write waits for, first on its own server and then on another.
func TestLiveTransactionIsNotAborted(t *testing.T) {
	t.Parallel()
	m := start(t, 1)
	for name, rival := range map[string]func(*Store) *Store{
		"Own":   func(s *Store) *Store { return s },
		"Other": func(s *Store) *Store { return m.open(t, s.db.Name()) },
	} {
		s := m.empty(t)
		rival := rival(s)
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var waiting sync.WaitGroup
			runs := 0
			update(t, s, func(tx *meta.Tx) {
				tx.Put(meta.Job{Name: "x", Asked: job(t, tx, "x").Asked + 10})
				switch runs++; runs {
				case 1: // it loses, so the next run holds the record from its start
					update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "x"}) })
				case 2:
					waiting.Go(func() {
						_, err := meta.Ask(t.Context(), rival, "x")
						assert.NoError(t, err)
					})
					time.Sleep(blockedAfter + 2*abandonedAfter)
				}
			})
			waiting.Wait()
			require.Equal(t, 2, runs)
			require.EqualValues(t, 11, job(t, s, "x").Asked)
		})
	}
}

func TestFrozenServerFailsCallsAndThenServesAgain(t *testing.T) {
	t.Parallel()
	m := start(t, 1)
	s := m.empty(t)
	ask := func() error {
		_, err := meta.Ask(t.Context(), s, "count")
		return err
	}
	require.NoError(t, ask())
	m.Members[0].Signal(syscall.SIGSTOP)
	for _, limit := range []time.Duration{callTimeout * 2 / 3, time.Second} {
		started := time.Now()
		err := ask()
		require.ErrorIs(t, err, ErrUnreachable)
		require.Equal(t, common.Unavailable, common.KindOf(err))
		require.Less(t, time.Since(started), limit)
	}
	m.Members[0].Signal(syscall.SIGCONT)
	harness.Eventually(t, time.Minute, ask)
	require.EqualValues(t, 2, job(t, s, "count").Asked)
}
