package compat

import (
	"errors"
	"flag"
	"io"
	"path/filepath"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/encrypt"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

func encrypted() []string { return []string{harness.WithKey(1), "DOSS_TRUSTED_PROXIES=127.0.0.1"} }

func customersKey(t *testing.T) encrypt.ServerSide {
	key, err := encrypt.NewSSEC(harness.Random(1, 32))
	require.NoError(t, err)
	return key
}

// records has several of them.
func records() []byte { return harness.Random(2, 9000) }

func writeEncrypted(t *testing.T, name string) {
	s := harness.Up(t, harness.Options{Env: append(encrypted(), "DOSS_UPLOAD_TTL=60000d")})
	s.Put("records", records())
	s.Want(201, put, "/kms/named", nil)
	s.Want(201, put, "/buckets/vault", []byte(`{"versioning": "enabled", "lock": {"mode": "GOVERNANCE", "years": 99}, "encryption": {"mode": "aws:kms", "key": "named"}}`))
	s.In("vault").Put("named", []byte("under a named key"))
	s.In("vault").Want(200, put, "/locks/named", []byte(`{"hold": true}`))
	_, err := s3Of(s).PutObject(t.Context(), "vault", "customer", strings.NewReader("under its own"), 13, minio.PutObjectOptions{ServerSideEncryption: customersKey(t)})
	require.NoError(t, err)
	archive(t, s, filepath.Join("testdata", "encrypted", name+".zip"))
}

func TestEarlierEncryptedStoresOpenWhole(t *testing.T) {
	if name := flag.Lookup("write").Value.String(); name != "" {
		writeEncrypted(t, name)
	}
	inEachWay(t, "testdata/encrypted/*.zip", encrypted(), func(t *testing.T, s *harness.Store, _, dir string) {
		vault := s.In("vault")
		finishUpload(t, s, dir)
		require.NoError(t, errors.Join(s.Has("records", records()), s.Has("resumed", []byte("halves")), vault.Has("named", []byte("under a named key"))))
		// The digest finds the blob only if keyed hashes are still made in the same way.
		s.Want(200, post, "/objects/again", nil, "Size", "9000", "Digest", "SHA-256="+harness.Hash(records()))
		object, err := s3Of(s).GetObject(t.Context(), "vault", "customer", minio.GetObjectOptions{ServerSideEncryption: customersKey(t)})
		require.NoError(t, err)
		data, err := io.ReadAll(object)
		require.NoError(t, err)
		require.Equal(t, "under its own", string(data))

		got := harness.Decode[wire.Attributes](t, vault.Want(200, get, "/attributes/named", nil))
		require.Equal(t, harness.Hash([]byte("under a named key")), got.Hash)
		require.Equal(t, wire.Lock{Retention: wire.Retention{Mode: wire.Governance, Until: got.Time.AddDate(99, 0, 0)}, Hold: true}, got.Lock)
		vault.Want(403, del, "/objects/customer?version=1", nil)
		s.Want(409, del, "/kms/named", nil)
		workload.Audit(s)
	})
}
