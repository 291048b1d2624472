package maintain_test

import (
	"errors"
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/maintain"
	"doss/common"
	"doss/meta"
	"doss/meta/embedded"
	"doss/test/rig"
	"doss/utils/loop"
)

func TestTimeInWhichNoServerRanOnlyDelaysPurging(t *testing.T) {
	for _, recovered := range []bool{false, true} {
		synctest.Test(t, func(t *testing.T) {
			options, ctx := rig.Options{FS: vfs.NewMem()}, t.Context()
			r, err := rig.Start(ctx, options)
			require.NoError(t, err)
			s := store{r, t}
			_, _, err = r.Objects.CreateBucket(ctx, meta.Bucket{Name: "ruled", Lifecycle: []meta.LifecycleRule{{Days: 30}}})
			require.NoError(t, err)
			s.put("ruled", "aged", 1)
			s.put(common.DefaultBucket, "trash", 2)
			s.delete(common.DefaultBucket, "trash")
			r.Stop()
			require.NoError(t, errors.Join(meta.Update(ctx, r.Store, func(tx *meta.Tx) error {
				if recovered {
					tx.Delete(meta.Job{Name: "clock"})
				}
				return nil
			}), r.Store.Close()))

			time.Sleep(365 * day)
			s.Rig, err = rig.Start(ctx, options)
			require.NoError(t, err)
			defer func() { require.NoError(t, s.Close()) }()
			require.Equal(t, []string{"trash-2", "trash@1", "aged@1"}, s.maintain())
		})
	}
}

func TestAClockThatStaysPutComesToBeTrusted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, log := t.Context(), slog.New(slog.DiscardHandler)
		store, err := embedded.Open(vfs.NewMem(), "meta", log)
		require.NoError(t, err)
		defer func() { require.NoError(t, store.Close()) }()
		_, err = meta.Join(ctx, store, "secret", true)
		require.NoError(t, err)
		time.Sleep(3 * time.Hour)

		// Two servers, whose common uptime must be counted once.
		m := &maintain.Maintainer{Store: store, Log: log}
		defer loop.Start(m.Run)()
		defer loop.Start((&maintain.Maintainer{Store: store, Log: log}).Run)()
		time.Sleep(time.Hour)
		delay, err := m.HeldBack(ctx)
		require.NoError(t, err)
		require.WithinDuration(t, time.Now().Add(-3*time.Hour), delay.Trusted, 2*time.Minute)
		require.WithinDuration(t, time.Now().Add(23*time.Hour), delay.Until, 5*time.Minute)

		time.Sleep(time.Until(delay.Until) + time.Minute)
		delay, err = m.HeldBack(ctx)
		require.NoError(t, err)
		require.Zero(t, delay)
	})
}
