package encryption_test

import (
	"bytes"
	"os"
	"slices"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/meta"
	"doss/shard"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

// metadata returns every record of a stopped store.
func metadata(s *harness.Store) (all []byte) {
	store := workload.OpenMetadata(s)
	defer func() { require.NoError(s.T, store.Close()) }()
	for _, table := range meta.Tables() {
		require.NoError(s.T, table.EachPage(s.T.Context(), store, meta.Range{}, func(page []meta.Record) error {
			for _, record := range page {
				data, err := meta.Marshal(record)
				require.NoError(s.T, err)
				all = meta.AppendChange(all, meta.RefOf(record), data)
			}
			return nil
		}))
	}
	return all
}

func TestTheDisksTellNothingWithoutTheKeyAndAllWithIt(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{Env: []string{harness.WithKey(1)}}, func(t *testing.T, s *harness.Store) {
		objects, uploads := secrets(0), secrets(10)[:2]
		workload.Put(s.Client, objects...)
		finish(s.Client, begin(s.Client, uploads[0], 7), uploads[0], 7)
		unfinished := begin(s.Client, uploads[1], 40)
		s.Want(201, put, "/kms/vault", nil)
		s.Want(201, put, "/buckets/vault", []byte(`{"versioning": "enabled", "lock": {"mode": "COMPLIANCE", "days": 1}, "encryption": {"mode": "aws:kms", "key": "vault"}}`))
		workload.Put(s.In("vault"), objects[1])
		awaitClean(s)
		s.Stop()

		require.Empty(t, search(s, slices.Concat(objects, uploads)...))
		records := metadata(s)
		require.True(t, bytes.Contains(records, []byte(objects[0].Name)), "the metadata store shows names, as the manual says")
		for _, o := range slices.Concat(objects, uploads) {
			for _, form := range append(digests(o.Data()), o.Data()[:16]) {
				require.False(t, bytes.Contains(records, form), "the metadata has %q", form)
			}
		}

		before := trees(s)
		wrongKeys := map[string][]string{"no key was given": nil, "is not the key that this store is encrypted with": {harness.WithKey(2)}}
		for reason, settings := range wrongKeys {
			rekey(s, settings...)
			refuses(s, reason)
		}
		require.Equal(t, records, metadata(s))
		s.LoseMetadata()
		for reason, settings := range wrongKeys {
			rekey(s, settings...)
			result := recoverFrom(s, s.Disks...)
			require.NotZero(t, result.Code)
			require.Contains(t, result.Stderr, reason)
		}
		require.Equal(t, before, trees(s))

		rekey(s, harness.WithKey(1))
		workload.Empty(s, s.Disks[0], s.Disks[3])
		result := recoverFrom(s, s.Disks[1], s.Disks[2], s.Disks[4], s.Disks[5])
		require.Zero(t, result.Code, result.Stderr)
		s.Start()
		finish(s.Client, unfinished, uploads[1], 40)
		workload.Check(s.Client, slices.Concat(objects, uploads)...)
		workload.Check(s.In("vault"), objects[1])
		s.In("vault").Want(403, del, harness.Object(objects[1].Name)+"?version=1&bypassGovernance", nil)
	})
}

// alter changes the first block of a shard, and gives it the checksum that fits.
func alter(t *testing.T, path string, name shard.Name) {
	data, err := os.ReadFile(path)
	require.NoError(t, err)
	const start = shard.HeaderSize + shard.CellHeader
	length, ok := name.Framer().CellLength(shard.HeaderSize, data[shard.HeaderSize:])
	require.True(t, ok)
	data[start+5] ^= 1
	copy(data, name.Framer().Seal(data[:start+min(length, shard.BlockSize)], start, 0))
	require.NoError(t, os.WriteFile(path, data, 0o600))
	_, err = shard.Verify(bytes.NewReader(data), name, int64(len(data)))
	require.NoError(t, err, "the checksums do not show it")
}

func TestAlteredCiphertextGivesAnError(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{Disks: 1, Env: []string{harness.WithKey(1)}}, func(t *testing.T, s *harness.Store) {
		o := secrets(0)[1]
		workload.Put(s.Client, o)
		chunk := harness.Decode[wire.Location](t, s.Want(200, get, "/locate/"+o.Name, nil)).Chunks[0]
		s.Stop()
		name, err := shard.ParseName(chunk.Shards[0].File)
		require.NoError(t, err)
		alter(t, s.ShardFiles()[0], name)
		s.Start()
		refusal := harness.Decode[wire.Error](t, s.Want(500, get, harness.Object(o.Name), nil))
		require.Equal(t, "Corrupt", refusal.Code)
		require.Contains(t, refusal.Message, "altered")
		require.Equal(t, o.Data()[4080:], s.Want(206, get, harness.Object(o.Name), nil, "Range", "bytes=4080-").Body, "a range needs only its own records")
	})
}
