package dataserver

import (
	"bytes"
	"log/slog"
	"math"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
)

func TestAScrubKeepsItsPaceAndGoesOnAfterARestart(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		f, ctx := newFixture(t), t.Context()
		s, err := Open(ctx, f.store, Options{FS: vfs.NewMem(), Dirs: []string{"/a"}, Log: slog.New(slog.DiscardHandler)})
		require.NoError(t, err)
		defer s.Close()
		var length int64
		for range 15 {
			chunk, file := sample(s)
			length = chunk.Length
			require.NoError(t, s.disks[0].Install(ctx, chunk.ShardName(0), length, bytes.NewReader(file)))
			require.NoError(t, meta.Update(ctx, f.store, func(tx *meta.Tx) error {
				tx.Put(chunk)
				return nil
			}))
		}
		_, err = meta.Ask(ctx, f.store, meta.ScrubJob)
		require.NoError(t, err)
		started := time.Now()
		// Each step is a new scrubber's, which knows only what the job says.
		step := func() meta.Job {
			require.NoError(t, scrubber{disk: s.disks[0], store: f.store, period: math.MaxInt64, rate: length}.step(ctx))
			jobs, err := meta.GetJobs(ctx, f.store, meta.DiskScrubJob(s.disks[0].ID()))
			require.NoError(t, err)
			return jobs[0]
		}
		require.Zero(t, step().Finished)
		job := step()
		require.NotZero(t, job.Finished)
		require.EqualValues(t, 15, job.Items)
		require.InDelta(t, 15, time.Since(started).Seconds(), 0.1, "a shard a second")
	})
}

func TestAScrubInTheFutureIsDue(t *testing.T) {
	f, ctx := newFixture(t), t.Context()
	disk := f.mustOpen("a").disks[0]
	name, future := meta.DiskScrubJob(disk.ID()), common.Now().Add(365*24*time.Hour)
	_, err := meta.UpdateJob(ctx, f.store, name, func(j *meta.Job) { j.Started, j.Finished = future, future })
	require.NoError(t, err)
	require.NoError(t, scrubber{disk: disk, store: f.store, period: time.Hour, rate: common.MiB}.step(ctx))
	jobs, err := meta.GetJobs(ctx, f.store, name)
	require.NoError(t, err)
	require.LessOrEqual(t, jobs[0].Finished, common.Now())
}
