package auth

import (
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
)

func TestGuessingIsSlowedAndKeepsNobodyOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttle, ip := newThrottle(), netip.MustParseAddr
		took := func(a attempt) time.Duration {
			started := time.Now()
			require.NoError(t, throttle.pace(t.Context(), a))
			return time.Since(started)
		}
		right := func(a attempt) attempt {
			a.right = true
			return a
		}
		stranger := attempt{key: "weak", from: ip("2001:db8::1"), guessable: true}
		neighbour, strong := attempt{key: "weak", from: ip("10.0.0.1"), guessable: true}, attempt{key: "strong", from: stranger.from}
		require.Zero(t, took(right(neighbour)))

		var answered atomic.Int64
		var flood sync.WaitGroup
		for i := range 200 {
			for _, a := range []attempt{stranger, neighbour, strong} {
				if a == stranger {
					a.from = netip.AddrFrom16([16]byte{0x20, 0x01, 0x0d, 0xb8, 15: byte(i)})
				}
				flood.Go(func() {
					if err := throttle.pace(t.Context(), a); !errors.Is(err, common.Throttled) {
						answered.Add(1)
					}
				})
			}
		}
		synctest.Wait()
		require.EqualValues(t, 3*freeFailures, answered.Load())
		require.ErrorIs(t, throttle.pace(t.Context(), right(stranger)), common.Throttled, "a lucky guess must look like the others")
		for _, a := range []attempt{neighbour, strong, {key: "weak", from: ip("10.0.0.2"), guessable: true}, {key: "other", from: stranger.from, guessable: true}} {
			require.Zero(t, took(right(a)), "%v", a)
		}
		flood.Wait()
		require.EqualValues(t, 3*(freeFailures+maxWait/guessInterval), answered.Load())
		require.Equal(t, guessInterval, took(stranger))
		require.Equal(t, guessInterval, took(right(stranger)))
		require.Zero(t, took(right(stranger)))
	})
}
