package objects_test

import (
	"bytes"
	"crypto/sha256"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"github.com/stretchr/testify/require"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/rig"
)

// slowStore is one on which reading all of an upload's pieces can be made to take longer than a verification may.
type slowStore struct {
	*rig.Rig
	t    *testing.T
	slow atomic.Bool
}

func withSlowStore(t *testing.T, test func(*testing.T, *slowStore)) {
	synctest.Test(t, func(t *testing.T) {
		s := &slowStore{t: t}
		var err error
		s.Rig, err = rig.Start(t.Context(), rig.Options{FS: errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
			if s.slow.Load() && op.Kind == errorfs.OpOpen && strings.HasSuffix(op.Path, ".shard") {
				time.Sleep(3 * time.Second)
			}
			return nil
		}))})
		require.NoError(t, err)
		defer time.Sleep(time.Minute) // for the reads that were left behind
		defer func() { require.NoError(t, s.Close()) }()
		test(t, s)
	})
}

// upload sends the same content each time, in pieces that each get a chunk. It returns the outcome of the last.
func (s *slowStore) upload(name string, beforeLast func()) error {
	const piece, size = 1000, 12_000
	ctx, data := s.t.Context(), harness.Random(1, size)
	to := objects.Destination{Bucket: common.DefaultBucket, Name: name}
	upload, err := s.Objects.Begin(ctx, objects.Begin{To: to, Size: size, Hash: sha256.Sum256(data), Life: time.Hour})
	for at := int64(0); at < size; at += piece {
		require.NoError(s.t, err)
		if s.Objects.CloseChunks(); at == size-piece {
			beforeLast()
		}
		_, err = s.Objects.Append(ctx, objects.Piece{Upload: upload.ID, First: at, Length: piece, Body: bytes.NewReader(data[at : at+piece])})
	}
	return err
}

func TestACopyThatIsSlowToVerifyIsNotReplacedByOldPieces(t *testing.T) {
	withSlowStore(t, func(t *testing.T, s *slowStore) {
		extents := func() []meta.Extent {
			blobs, err := meta.All[meta.Blob](t.Context(), s.Store, meta.Range{})
			require.NoError(t, err)
			return blobs[0].Extents
		}
		require.NoError(t, s.upload("first", func() {}))
		stored := extents()
		require.NoError(t, s.upload("second", func() { s.slow.Store(true) }))
		require.Equal(t, stored, extents())
	})
}

func TestPiecesThatThereIsNoTimeToReadAreJudgedByTheirRecords(t *testing.T) {
	withSlowStore(t, func(t *testing.T, s *slowStore) {
		require.ErrorContains(t, s.upload("o", func() {
			s.slow.Store(true)
			uploads, err := meta.All[meta.Upload](t.Context(), s.Store, meta.Range{})
			require.NoError(t, err)
			require.NoError(t, meta.Modify(t.Context(), s.Store, uploads[0].Resume.Extents[10].Chunk.String(), func(c *meta.Chunk, found bool) (bool, error) {
				c.Bad = 0b111
				return found, nil
			}))
		}), "earlier pieces")
	})
}
