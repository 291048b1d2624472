package embedded

import (
	"fmt"
	"log/slog"
	"math/rand/v2"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/meta"
)

// failing fails every write from one on, until it is mended.
type failing struct {
	from, count atomic.Int64
	mended      atomic.Bool
}

func (f *failing) on(fs vfs.FS, errno syscall.Errno) vfs.FS {
	return errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		// Pebble makes sure of a directory that exists, which a real filesystem never refuses.
		writes := op.Kind.ReadOrWrite() == errorfs.OpIsWrite && op.Kind != errorfs.OpMkdirAll && op.Kind != errorfs.OpFileClose
		if from := f.from.Load(); writes && from > 0 && !f.mended.Load() && f.count.Add(1) >= from {
			return &os.PathError{Op: "write", Path: op.Path, Err: errno}
		}
		return nil
	}))
}

// ledger writes records that are large enough for Pebble to flush and compact, and knows which were acknowledged.
type ledger struct {
	*testing.T
	written      int
	acknowledged []string
}

func (l *ledger) write(s *Store) error {
	l.written++
	name := fmt.Sprint(rand.Int64(), "/", l.written)
	_, err := meta.UpdateJob(l.Context(), s, name, func(j *meta.Job) { j.Subject = strings.Repeat(name, 2000) })
	if err == nil {
		l.acknowledged = append(l.acknowledged, name)
	}
	return err
}

func (l *ledger) check(s *Store) {
	l.Helper()
	jobs, err := meta.GetJobs(l.Context(), s, l.acknowledged...)
	require.NoError(l, err)
	for i, name := range l.acknowledged {
		require.True(l, jobs[i].Subject == strings.Repeat(name, 2000), "%s is lost", name)
	}
}

func TestWritesThatFailFromAnyPointOnLoseNothingAndResume(t *testing.T) {
	tried := 0
	for n, reached := int64(1), true; reached && !t.Failed(); n, tried = n+1+rand.Int64N(8), tried+1 {
		synctest.Test(t, func(t *testing.T) {
			memory, fault, l := vfs.NewCrashableMem(), &failing{}, &ledger{T: t}
			s := open(t, fault.on(memory, syscall.ENOSPC), "meta")
			fault.from.Store(n)
			var err error
			for err == nil && l.written < 20 {
				if err = l.write(s); err == nil && l.written%5 == 0 {
					_, err = s.db.Load().AsyncFlush()
					synctest.Wait()
				}
			}
			if reached = err != nil; !reached {
				return
			}
			require.ErrorContains(t, err, "the metadata is full", "from write %d on", n)
			time.Sleep(5 * time.Second)
			require.ErrorIs(t, s.Probe(t.Context()), common.Full)
			require.ErrorIs(t, l.write(s), common.Full)
			l.check(s)
			l.check(open(t, memory.CrashClone(vfs.CrashCloneCfg{}), "meta"))

			fault.mended.Store(true)
			time.Sleep(5 * time.Second)
			require.NoError(t, s.Probe(t.Context()))
			require.NoError(t, l.write(s))
			l.check(s)
			l.check(open(t, memory.CrashClone(vfs.CrashCloneCfg{}), "meta"))
		})
	}
	require.Greater(t, tried, 10)
}

func TestAStartThatCannotWriteFromAnyPointOnServesReads(t *testing.T) {
	tried := 0
	for n, reached := int64(1), true; reached && !t.Failed(); n, tried = n+1, tried+1 {
		synctest.Test(t, func(t *testing.T) {
			memory, fault, l := vfs.NewCrashableMem(), &failing{}, &ledger{T: t}
			require.NoError(t, l.write(open(t, memory, "meta")))
			memory = memory.CrashClone(vfs.CrashCloneCfg{})
			fault.from.Store(n)
			s := open(t, fault.on(memory, syscall.EROFS), "meta")
			reached = fault.count.Load() >= n
			l.check(s)
			require.ErrorContains(t, l.write(s), "the metadata cannot be written: "+syscall.EROFS.Error())
			fault.mended.Store(true)
			time.Sleep(5 * time.Second)
			require.NoError(t, l.write(s))
			l.check(open(t, memory.CrashClone(vfs.CrashCloneCfg{}), "meta"))
		})
	}
	require.Greater(t, tried, 10)
}

func TestANewStoreIsNotMadeInMemory(t *testing.T) {
	fault := &failing{}
	fault.from.Store(5)
	_, err := Open(fault.on(vfs.NewMem(), syscall.ENOSPC), "meta", slog.New(slog.DiscardHandler))
	require.ErrorIs(t, err, syscall.ENOSPC)
}

func TestAFailedCommitThatTurnsUpEndsEveryLease(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var broken atomic.Bool
		s := open(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
			if broken.Load() && (op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData) {
				return syscall.ENOSPC
			}
			return nil
		})), "meta")
		broken.Store(true)
		_, err := meta.Ask(t.Context(), s, "job")
		require.Equal(t, common.Unavailable, common.KindOf(err), "its outcome is unknown")
		_, found, err := meta.Get[meta.Job](t.Context(), s, "job")
		require.NoError(t, err)
		require.False(t, found, "what may not be durable is not shown")
		lease, err := s.Acquire(t.Context(), "duty", common.NewID(), time.Hour)
		require.NoError(t, err)

		broken.Store(false)
		require.ErrorContains(t, lease.Update(t.Context(), s, func(*meta.Tx) error { return nil }), "the lease")
		job, err := meta.Ask(t.Context(), s, "job")
		require.NoError(t, err)
		require.EqualValues(t, 2, job.Asked)
	})
}
