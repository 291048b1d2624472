package stream_test

import (
	"bytes"
	"io"
	"math/rand/v2"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/shard"
	"doss/stream"
)

func TestPackedBodiesAreOneExtentInEveryGeometry(t *testing.T) {
	for _, g := range []shard.Geometry{{Data: 1}, {Data: 2, Parity: 1}, {Data: 3, Parity: 2}, {Data: 12, Parity: 4}} {
		synctest.Test(t, func(t *testing.T) {
			e := newEngine(t, g)
			var wg sync.WaitGroup
			for i, size := range []int{1, 5000, g.StripeSize(), g.StripeSize() + 1, 7, 700_001, stream.PackLimit - 1, stream.PackLimit, 300} {
				wg.Go(func() {
					data := random(rand.New(rand.NewPCG(5, uint64(i))), size)
					written, err := e.Pack(t.Context(), data)
					if assert.NoError(t, err) && assert.NoError(t, e.commit(written)) && assert.Len(t, written.Extents, 1) {
						got, err := e.get(written.Extents, 0, size)
						assert.NoError(t, err)
						assert.True(t, bytes.Equal(data, got), "%v: %d bytes", g, size)
					}
				})
			}
			wg.Wait()
		})
	}
}

// midway is a reader of nothing that does something when it is reached.
type midway func()

func (m midway) Read([]byte) (int, error) {
	synctest.Wait() // for the writes of what came before
	m()
	return 0, io.EOF
}

// failMidway has so many disks hang once a part of the body has been written, and narrows the geometry to the others.
func (e *engine) failMidway(data []byte, at, disks int, narrow shard.Geometry) (*stream.Written, error) {
	e.Writer.Reader, e.narrow = e.Reader, &narrow
	return e.Write(e.t.Context(), io.MultiReader(bytes.NewReader(data[:at]), midway(func() {
		for _, disk := range e.disks[len(e.disks)-disks:] {
			e.hung.Store(disk.ID, true)
		}
	}), bytes.NewReader(data[at:])), -1, io.Discard)
}

func TestAnUploadOutlivesTheHostThatDiesUnderIt(t *testing.T) {
	const size = 20*common.MiB + 11
	data := random(rand.New(rand.NewPCG(6, 6)), size)
	for _, narrow := range []shard.Geometry{{Data: 2, Parity: 2}, {Data: 3, Parity: 1}} {
		for _, at := range []int{0, 5*common.MiB + 3, size} {
			synctest.Test(t, func(t *testing.T) {
				e := newEngine(t, shard.Geometry{Data: 4, Parity: 2})
				written, err := e.failMidway(data, at, 2, narrow)
				require.NoError(t, err)
				require.NoError(t, e.commit(written))
				require.Less(t, len(written.Extents), 10, "the reads follow the new stripes")
				for i := range written.Extents {
					chunk := e.chunk(written.Extents[i:])
					require.Equal(t, narrow, chunk.Geometry())
					require.Zero(t, chunk.Bad)
				}
				got, err := e.get(written.Extents, 0, size)
				require.NoError(t, err)
				require.True(t, bytes.Equal(data, got))
			})
		}
	}
}

func TestASmallBodyGoesAroundAHostThatHasJustDied(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := newEngine(t, shard.Geometry{Data: 4, Parity: 2})
		written, err := e.failMidway([]byte("data"), 0, 2, shard.Geometry{Data: 2, Parity: 2})
		require.NoError(t, err)
		require.Len(t, e.chunk(written.Extents).Shards, 4)
	})
}

func TestAnUploadFailsIfWhatItHasWrittenCannotBeRead(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		e := newEngine(t, shard.Geometry{Data: 4, Parity: 2})
		_, err := e.failMidway(make([]byte, 8*common.MiB), 4*common.MiB, 3, shard.Geometry{Data: 2, Parity: 1})
		require.ErrorIs(t, err, common.Unavailable)
		require.ErrorContains(t, err, "only 3 shards could be written")
	})
}
