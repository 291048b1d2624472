package mongo

import (
	"fmt"
	"math/rand/v2"
	"os"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/services"
)

const commitCommand = "commitTransaction"

func TestCommitWhoseReplyIsLostIsAppliedOnce(t *testing.T) {
	t.Parallel()
	m, network := startBehind(t, 1)
	t.Run("AnErrorOnTheRetryProvesNothing", func(t *testing.T) {
		s := m.empty(t)
		for i, code := range []int{24, 112} { // a lock's timeout and a conflict, which get the label of a rollback
			commits := 0
			network.DropReplies(commitCommand, func() bool {
				if commits++; commits == 2 {
					m.failCommands(t, s, 1, bson.M{"errorCode": code}, commitCommand)
				}
				return commits == 1
			})
			_, err := meta.Ask(t.Context(), s, "count")
			require.NoError(t, err)
			require.EqualValues(t, i+1, job(t, s, "count").Asked)
		}
	})
	// Each lost reply has the driver pause its pool, under the other commits.
	t.Run("MostRepliesAreLost", func(t *testing.T) {
		s := m.empty(t)
		rng := rand.New(rand.NewPCG(1, 1))
		network.DropReplies(commitCommand, func() bool { return rng.IntN(10) < 7 })
		var wg sync.WaitGroup
		for i := range 16 {
			wg.Go(func() {
				for n := range 5 {
					name := fmt.Sprint(i, "/", n)
					_, err := meta.Ask(t.Context(), s, name)
					assert.NoError(t, err)
					assert.EqualValues(t, 1, job(t, s, name).Asked)
				}
			})
		}
		wg.Wait()
	})
}

func TestPrimaryThatIsCutOff(t *testing.T) {
	t.Parallel()
	if !services.CanIdentify() {
		harness.Missing(t, "Linux's socket diagnostics")
	}
	m, network := startBehind(t, 3)
	require.NoError(t, m.SetElectionTimeout(10*time.Minute))
	old, err := m.Primary()
	require.NoError(t, err)
	// The first store reaches no other member. The second will find the new primary.
	alone := "mongodb://" + old.Port.Address() + "/doss?directConnection=true"
	stale, s := open(t, alone), m.open(t, "doss")
	cursor := newFollower(t, stale).cursor
	lease, err := s.Acquire(t.Context(), "a", common.NewID(), time.Hour)
	require.NoError(t, err)
	update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "a"}) })
	require.Equal(t, "a", job(t, stale, "a").Name)

	// One commit reaches a majority, and its reply is held. It must be found at the new primary and not made again.
	network.Name("test", os.Getpid())
	route, asked := services.Route{Client: "test", Server: old.Name}, make(chan error)
	go func() {
		runs := 0
		asked <- meta.Update(t.Context(), s, func(tx *meta.Tx) error {
			tx.Put(meta.Job{Name: "count", Asked: job(t, tx, "count").Asked + 1})
			if runs++; runs == 1 {
				network.DropReplies(commitCommand, func() bool { return true })
			}
			return nil
		})
	}()
	harness.Eventually(t, time.Minute, func() error {
		if job(t, stale, "count").Asked == 0 {
			return common.NotFound
		}
		return nil
	})
	network.Break(route, services.Refuse)
	_, err = m.Depose(network, old)
	require.NoError(t, err)
	network.DropReplies(commitCommand, nil)
	require.NoError(t, <-asked)
	require.EqualValues(t, 1, job(t, s, "count").Asked)

	update(t, s, func(tx *meta.Tx) { tx.Put(meta.Job{Name: "a", Asked: 1}) })
	require.NoError(t, s.Release(t.Context(), lease))
	// The leases go first: a write that changes nothing waits for any earlier one, which would hide its fault.
	all, answered := calls(stale, cursor), make(chan string, 20)
	var wg sync.WaitGroup
	for _, name := range []string{"Acquire", "Release", "Get", "Scan", "View", "Cursor", "Changes", "a Commit that reads", "a Commit that refuses", "Probe"} {
		wg.Go(func() {
			if err := all[name](t.Context()); err == nil || common.KindOf(err) == common.Precondition {
				answered <- name
			}
		})
		time.Sleep(200 * time.Millisecond)
	}
	require.True(t, old.IsPrimary())
	for len(answered) > 0 {
		t.Errorf("%s was answered from old data", <-answered)
	}

	require.NoError(t, stale.Close()) // which ends the calls
	wg.Wait()
}
