package meta_test

import (
	"log/slog"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/meta/embedded"
)

// guarded returns a guard that has seen its store reach entry 5, and the function that sets the store's number.
func guarded(t *testing.T) (*meta.Guard, func(int64)) {
	store, err := embedded.Open(vfs.NewMem(), "meta", slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	set := func(n int64) {
		_, err := meta.UpdateJob(t.Context(), store, meta.JournalJob, func(j *meta.Job) { j.Items = n })
		require.NoError(t, err)
	}
	set(5)
	g := meta.NewGuard(store)
	require.NoError(t, g.Compare(t.Context()))
	return g, set
}

func TestTheFirstCommitToOldMetadataFailsAndHaltsTheGuard(t *testing.T) {
	for name, outdate := range map[string]func(*meta.Guard, func(int64)){
		"it went back":      func(_ *meta.Guard, set func(int64)) { set(4) },
		"a disk is further": func(g *meta.Guard, _ func(int64)) { g.Observe(common.Watermark{Sequence: 6}) },
		"it was replaced":   func(g *meta.Guard, _ func(int64)) { g.Observe(common.Watermark{Sequence: 5, Replaced: true}) },
	} {
		g, set := guarded(t)
		outdate(g, set)
		_, err := meta.Ask(t.Context(), g, meta.ScrubJob)
		require.ErrorIs(t, err, meta.ErrBehind, name)
		_, found, err := meta.Get[meta.Job](t.Context(), g.Store, meta.ScrubJob)
		require.NoError(t, err)
		require.False(t, found, name)

		set(1 << 40)
		_, _, err = meta.Get[meta.Job](t.Context(), g, meta.ScrubJob)
		require.ErrorIs(t, err, meta.ErrBehind, name)
	}
}

func TestReadsAloneNoticeOldMetadata(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, set := guarded(t)
		set(4)
		time.Sleep(2 * time.Second)
		err := g.View(t.Context(), func(meta.Reader) error { return common.NotFound.Errorf("there is no such object") })
		require.ErrorIs(t, err, meta.ErrBehind)
	})
}

func TestWhatAGuardReachedIsNotRaisedByTheDisks(t *testing.T) {
	g, _ := guarded(t)
	g.Observe(common.Watermark{Sequence: common.Sequence(5).NextEpoch()})
	require.ErrorIs(t, g.Compare(t.Context()), meta.ErrBehind)
	require.Equal(t, common.Sequence(5), g.Reached().Sequence)
}
