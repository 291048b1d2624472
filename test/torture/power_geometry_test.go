package torture

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/rig"
	"doss/wire"
)

// reshaping takes a store from one disk to four, and back to two.
func reshaping() scenario {
	return scenario{disks: 4, bucket: common.DefaultBucket, prepare: (*life).beginOnOneDisk, live: (*life).liveReshaping, goOn: (*life).awaitGeometry}
}

// drain starts or stops the drains of some disks.
func (l *life) drain(start bool, disks ...int) (err error) {
	for _, i := range disks {
		_, drainErr := l.Repairer.Drain(l.ctx, rig.Dir(i), start)
		err = errors.Join(err, drainErr)
	}
	return err
}

func (l *life) beginOnOneDisk() error {
	err := errors.Join(l.drain(true, 1, 2, 3), l.tryPut("small", 1, 100), l.tryPut("streamed", 2, common.MiB+5000), l.tryPut("dead", 3, 20_000), l.tryDelete("dead"))
	return errors.Join(err, l.awaitGeometry())
}

func (l *life) liveReshaping() {
	_ = l.drain(false, 1, 2, 3) // whichever of them hold, the store has a geometry to reach
	l.resume("resumed", 4)
	time.Sleep(12 * time.Second)
	l.put("small", 5, 3000)
	_ = l.drain(true, 0, 1)
	time.Sleep(4 * time.Second)
	l.put("last", 6, 5000)
	time.Sleep(8 * time.Second)
}

// awaitGeometry requires that a store which is left alone brings every chunk, the journal's too, to its geometry and
// empties the disks that are draining.
func (l *life) awaitGeometry() error {
	time.Sleep(40 * time.Second) // the leases of the last life have to end
	s, err := l.Reporter.Report(l.ctx)
	draining := slices.ContainsFunc(s.Disks, func(d wire.Disk) bool { return d.State == wire.DiskDraining })
	if err == nil && (draining || !slices.Equal(s.Geometries, []wire.Geometry{{DataShards: s.DataShards, ParityShards: s.ParityShards}})) {
		err = fmt.Errorf("the store is not at %d+%d: %+v", s.DataShards, s.ParityShards, s)
	}
	return err
}

// This is the proof that the two tests below meet what they are for.
func TestAReshapingLifeIsReencodedTwice(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var written []string
		s := reshaping()
		s.live = func(l *life) {
			done := make(chan struct{})
			go func() {
				defer close(done)
				l.liveReshaping()
			}()
			for range 24 {
				status, err := l.Reporter.Report(l.ctx)
				require.NoError(t, err)
				if len(status.Geometries) == 1 {
					written = append(written, fmt.Sprint(status.Geometries[0]))
				}
				time.Sleep(time.Second)
			}
			<-done
		}
		s.run(t, func(*life, operation) error { return nil })
		require.Equal(t, []string{"{2 2}", "{1 1}"}, slices.DeleteFunc(slices.Compact(written), func(g string) bool { return g == "{1 0}" }))
	})
}

func TestPowerLossAtEachOperationOfReencoding(t *testing.T) {
	require.NoError(t, eachOperation(t, stride(29), 200, reshaping().cutPower(func(operation) bool { return false })))
}

func TestAFailureAtEachOperationOfReencoding(t *testing.T) {
	require.NoError(t, eachOperation(t, stride(29), 200, reshaping().fail(func(operation) bool { return true })))
}
