package rbmq

import (
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/services"
	"doss/utils/loop"
)

func TestOnlyGenuineMessagesOpen(t *testing.T) {
	key, beat := signer("key"), common.Heartbeat{Disk: common.NewID(), Sent: 1, Capacity: 3, Free: 2, Full: true, Fault: "f"}
	sealed, err := key.seal(beat)
	require.NoError(t, err)
	opened, err := key.open(sealed)
	require.NoError(t, err)
	require.Equal(t, beat, opened)
	for i := range sealed {
		_, err = key.open(sealed[:i])
		require.ErrorIs(t, err, common.Unauthenticated)
		sealed[i] ^= 1
		_, err = key.open(sealed)
		require.ErrorIs(t, err, common.Unauthenticated)
		sealed[i] ^= 1
	}
	newer := []byte(`{"format":2,"disk":7}`)
	_, err = key.open(append(newer, key.sign(newer)...))
	require.ErrorIs(t, err, common.NewerFormat)
}

func TestBadURLDoesNotShowItsPassword(t *testing.T) {
	err := CheckURL("amqp://u:hunter2%zz@127.0.0.1/")
	require.ErrorIs(t, err, common.Invalid)
	require.NotContains(t, err.Error(), "hunter2")
}

func TestTLSFilesInAPlainURLGetAWarning(t *testing.T) {
	for url, warned := range map[string]bool{"amqp://127.0.0.1/?cacertfile=ca.pem": true, "amqps://127.0.0.1/?cacertfile=ca.pem": false, "amqp://127.0.0.1/": false} {
		var log strings.Builder
		New(url, common.NewID(), "secret", slog.New(slog.NewTextHandler(&log, nil)))
		require.Equal(t, warned, strings.Contains(log.String(), "not encrypted"), url)
	}
}

func TestHeartbeatsReachEveryServerOfTheirCluster(t *testing.T) {
	broker, err := services.StartRabbit(t.TempDir())
	t.Cleanup(broker.Close)
	harness.Need(t, err)
	log, ours := slog.New(slog.DiscardHandler), common.NewID()
	sender := New(broker.URL(), ours, "secret", log)
	senders := []*Bus{New(broker.URL(), common.NewID(), "secret", log), New(broker.URL(), ours, "another secret", log), sender}
	stops := []func(){}
	for _, bus := range senders {
		stops = append(stops, loop.Start(bus.Send))
	}
	var mu sync.Mutex
	heard := [2]map[int64]int{{}, {}}
	for _, counts := range heard {
		stops = append(stops, loop.Start(func(ctx context.Context) {
			New(broker.URL(), ours, "secret", log).Receive(ctx, func(beat common.Heartbeat) {
				mu.Lock()
				defer mu.Unlock()
				counts[beat.Free]++
			})
		}))
	}
	harness.Eventually(t, time.Minute, func() error {
		for i, bus := range senders {
			bus.Publish(common.Heartbeat{Free: int64(i)})
		}
		mu.Lock()
		defer mu.Unlock()
		if heard[0][2] < 10 || heard[1][2] < 10 {
			return errors.New("too few heartbeats have come")
		}
		return nil
	})

	// A broker that takes nothing holds up neither a publisher nor a shutdown.
	broker.Signal(syscall.SIGSTOP)
	started := time.Now()
	for range 200_000 {
		sender.Publish(common.Heartbeat{Free: 2})
	}
	for _, stop := range stops {
		stop()
	}
	require.Less(t, time.Since(started), dialTimeout)
	require.Len(t, heard[0], 1)
	require.Len(t, heard[1], 1)
}
