package encryption_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/meta"
	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

func status(s *harness.Store) wire.Status {
	return harness.Decode[wire.Status](s.T, s.Want(200, get, "/status", nil))
}

func encryptionOf(s *harness.Store, name string) *wire.Encryption {
	return harness.Decode[wire.Attributes](s.T, s.Want(200, get, "/attributes/"+name, nil)).Encryption
}

func TestDataFromBeforeTheKeyIsEncryptedInTheBackground(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{Env: []string{"DOSS_ENCRYPTION_KEY="}}, func(t *testing.T, s *harness.Store) {
		old, uploads, dead := secrets(0), secrets(10)[1:3], secrets(20)[2]
		workload.Put(s.Client, append(old, dead)...)
		s.Want(204, del, harness.Object(dead.Name)+"?version=1", nil)
		early, late := begin(s.Client, uploads[0], 1000), begin(s.Client, uploads[1], 5000)
		s.Want(204, post, "/rebalance/pause", nil)
		all := slices.Concat(old, uploads, []workload.Object{dead})
		harness.Eventually(t, time.Minute, func() error {
			if found := search(s, all...); !slices.Contains(found, "content") || !slices.Contains(found, "journal") {
				return fmt.Errorf("the search of a plain store finds only %v", found)
			}
			return nil
		})

		s.APIs[0].Stop()
		rekey(s, harness.WithKey(1))
		s.APIs[0].Start()
		for _, keyless := range s.APIs[1:] {
			require.NotZero(t, keyless.Wait())
			require.Contains(t, keyless.Output(), "no key was given")
		}
		s.Start()
		left := status(s).Encryption
		require.True(t, left.Enabled && !left.Complete && left.PlainBytes > 10<<20, "%+v", left)
		finish(s.Client, early, uploads[0], 1000)
		require.Nil(t, encryptionOf(s, old[0].Name))
		require.Nil(t, encryptionOf(s, uploads[0].Name), "its first piece is still plain")
		again := workload.Object{Name: "again", Seed: old[1].Seed, Size: old[1].Size}
		workload.Put(s.Client, again)
		require.NotNil(t, encryptionOf(s, again.Name))

		load := workload.Start("load/", 2, workload.Clients(s)...)
		s.Want(204, post, "/rebalance/resume", nil)
		awaitClean(s)
		load.Stop()
		require.Empty(t, load.Failures())
		load.Verify(s.Client)
		finish(s.Client, late, uploads[1], 5000)
		workload.Check(s.Client, slices.Concat(old, uploads, []workload.Object{again})...)
		require.Empty(t, search(s, all...))
		workload.AwaitStatus(s, time.Minute, func(wire.Status) bool { return encryptionOf(s, old[0].Name) != nil })

		// The digest alone stands in for content from that time too.
		s.Want(200, post, "/objects/known", nil, "Size", fmt.Sprint(old[3].Size), "Digest", "SHA-256="+harness.Hash(old[3].Data()))
		require.NoError(t, s.Has("known", old[3].Data()))
		workload.Audit(s)
	})
}

func TestRotatingTheKeyMovesNoDataAndSurvivesAKill(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{Env: []string{harness.WithKey(1)}}, func(t *testing.T, s *harness.Store) {
		objects := secrets(0)
		workload.Put(s.Client, objects...)
		s.Stop()
		shards := s.ShardFiles()

		rekey(s, harness.WithKey(2), "DOSS_OLD_ENCRYPTION_KEY="+harness.MasterKey(1))
		s.Launch()
		s.Kill()
		rekey(s, harness.WithKey(1))
		refuses(s, "is not the key")
		rekey(s, harness.WithKey(2))
		s.Start()
		awaitClean(s)
		workload.Check(s.Client, objects...)
		s.Stop()
		require.Equal(t, shards, s.ShardFiles())

		s.LoseMetadata()
		rekey(s, harness.WithKey(1))
		require.Contains(t, recoverFrom(s, s.Disks...).Stderr, "is not the key")
		rekey(s, harness.WithKey(2))
		require.Zero(t, recoverFrom(s, s.Disks...).Code)
		s.Start()
		workload.Check(s.Client, objects...)
	})
}

func TestAnUploadInCrumbsKeepsASmallRecord(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Disks: 2, Env: []string{harness.WithKey(1)}})
	const first, crumbs = 600_000, 140
	o := workload.Object{Name: "crumbs", Seed: 1, Size: first + 3*crumbs + 1}
	address, data := begin(s.Client, o, first), o.Data()
	for at := first; at < o.Size-1; at += 3 {
		s.Want(204, put, address, data[at:at+3], "Range", fmt.Sprintf("bytes=%d-", at))
	}
	finish(s.Client, address, o, o.Size-1)
	workload.Check(s.Client, o)
	workload.Audit(s)

	store := workload.OpenMetadata(s)
	defer func() { require.NoError(t, store.Close()) }()
	blobs, err := meta.All[meta.Blob](t.Context(), store, meta.Range{})
	require.NoError(t, err)
	require.Less(t, len(blobs[0].Sections), 64)
}
