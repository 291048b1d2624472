package embedded

import (
	"context"
	"log/slog"
	"strconv"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
	"doss/meta/metatest"
)

func open(t *testing.T, fs vfs.FS, dir string) *Store {
	s, err := Open(fs, dir, slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, s.Close()) })
	return s
}

func TestConformance(t *testing.T) {
	metatest.Run(t, func(t *testing.T) meta.Store { return open(t, vfs.Default, t.TempDir()) })
}

func TestCommitsAndTheirHistorySurvivePowerLoss(t *testing.T) {
	fs := vfs.NewCrashableMem()
	s := open(t, fs, "meta")
	var cursors []string
	for range 3 {
		cursor, err := s.Cursor(t.Context())
		require.NoError(t, err)
		cursors = append(cursors, cursor)
		require.NoError(t, s.Trim(t.Context(), cursors[min(1, len(cursors)-1)]))
		_, err = meta.Ask(t.Context(), s, "job")
		require.NoError(t, err)
	}
	s = open(t, fs.CrashClone(vfs.CrashCloneCfg{}), "meta")
	job, err := meta.Ask(t.Context(), s, "job")
	require.NoError(t, err)
	require.EqualValues(t, 4, job.Asked)
	changes, _, err := s.Changes(t.Context(), cursors[1], 100)
	require.NoError(t, err)
	require.Len(t, changes, 3)
	_, _, err = s.Changes(t.Context(), cursors[0], 100)
	require.ErrorIs(t, err, common.NotFound)
}

func TestFormatRisesWithTheFirstCommit(t *testing.T) {
	fs := vfs.NewCrashableMem()
	s := open(t, fs, "meta")
	require.NoError(t, s.db.Load().Set([]byte(formatKey), []byte("1"), pebble.Sync))
	afterCrash := func() uint64 {
		fs = fs.CrashClone(vfs.CrashCloneCfg{})
		s = open(t, fs, "meta")
		format, err := s.db.Load().number(formatKey)
		require.NoError(t, err)
		return format
	}
	require.EqualValues(t, 1, afterCrash())
	held, err := meta.Hold(t.Context(), s, "job", time.Minute, func(ctx context.Context, lease meta.Lease) error {
		return lease.Update(ctx, s, func(*meta.Tx) error { return nil })
	})
	require.NoError(t, err)
	require.True(t, held)
	require.EqualValues(t, 1, afterCrash(), "nothing has changed a record")
	_, err = meta.Ask(t.Context(), s, "job")
	require.NoError(t, err)
	require.EqualValues(t, 2, afterCrash())
}

func TestNewerFormatIsRefused(t *testing.T) {
	fs := vfs.NewMem()
	s := open(t, fs, "meta")
	require.NoError(t, s.db.Load().Set([]byte(formatKey), []byte(strconv.Itoa(meta.Format+1)), pebble.Sync))
	require.NoError(t, s.Close())
	_, _, err := meta.Get[meta.Job](t.Context(), s, "job")
	require.ErrorIs(t, err, common.Unavailable)
	_, err = Open(fs, "meta", slog.New(slog.DiscardHandler))
	require.ErrorIs(t, err, common.NewerFormat)
}
