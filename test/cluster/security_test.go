package cluster

import (
	"bytes"
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/dataServer/remote"
	"doss/meta"
	"doss/shard"
	"doss/test/harness"
	"doss/wire"
)

func TestShardsNeedTheClusterSecret(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})
	s.Put("a", harness.Random(1, 100_000))
	located := shards(s.Client, "a")[0]
	id, err := common.ParseID(located.Disk)
	require.NoError(t, err)
	name, err := shard.ParseName(located.File)
	require.NoError(t, err)
	dial := func(secret common.Secret) shard.Disk {
		disk, err := remote.NewClient(secret, nil).Dial(meta.Disk{ID: id, Address: located.Address})
		require.NoError(t, err)
		return disk
	}
	read := func(disk shard.Disk) ([]byte, error) {
		buf := make([]byte, common.MiB)
		n, err := disk.ReadAt(t.Context(), name, 0, buf)
		return buf[:n], err
	}
	member, stranger := dial(harness.ClusterSecret), dial("another secret")
	file, err := read(member)
	require.NoError(t, err)
	require.Greater(t, len(file), 25_000)

	_, readErr := read(stranger)
	_, listErr := stranger.List(t.Context())
	for _, err := range []error{
		readErr, listErr, stranger.Remove(t.Context(), name), stranger.Append(t.Context(), name, int64(len(file)), []byte("more"), true),
		stranger.Install(t.Context(), name, shard.HeaderSize, bytes.NewReader(file)), stranger.Create(t.Context(), shard.Header{Data: 4, Parity: 2}),
	} {
		require.ErrorContains(t, err, "it refuses our cluster secret")
	}
	target := "/v1/disks/" + located.Disk + "/"
	for _, c := range []harness.Client{s.At(located.Address), s.At(located.Address).As("", "")} {
		c.Want(http.StatusUnauthorized, http.MethodGet, target+"read?name="+located.File+"&offset=0&length=100", nil)
		c.Want(http.StatusUnauthorized, http.MethodPost, target+"remove?name="+located.File+"&offset=0&length=0", nil)
		c.Want(http.StatusOK, http.MethodGet, "/healthz", nil)
	}
	after, err := read(member)
	require.NoError(t, err)
	require.Equal(t, file, after)
	require.Len(t, s.ShardFiles(), 6)
}

// certify writes a self-signed certificate for 127.0.0.1, and its key.
func certify(t *testing.T) (certFile, keyFile string, trusted []byte) {
	certFile, keyFile = filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	certificate := harness.Certify(t)
	certificate.Write(t, certFile, keyFile)
	return certFile, keyFile, certificate.Cert
}

func TestTLSOnEveryListener(t *testing.T) {
	t.Parallel()
	cert, key, trusted := certify(t)
	s := harness.NewCluster(t, harness.Options{Env: []string{"DOSS_TLS_CERT=" + cert, "DOSS_TLS_KEY=" + key, "DOSS_TLS_CA=" + cert}})
	s.Trust(trusted)
	addresses := []string{flagOf(s.APIs[0], "--s3-listen")}
	for _, p := range s.Servers() {
		p.URL, addresses = strings.Replace(p.URL, "http:", "https:", 1), append(addresses, flagOf(p, "--listen"))
	}
	s.Start()
	fill(s.At(s.APIs[0].URL), 1).check(s)
	for _, address := range addresses {
		require.NoError(t, s.At("https://"+address).Try(http.MethodGet, "/healthz", nil).Err)
		plain := s.At("http://"+address).Try(http.MethodGet, "/healthz", nil)
		require.True(t, plain.Err != nil || bytes.Contains(plain.Body, []byte("HTTPS server")), "%s answers plain HTTP", address)
	}

	// An apiServer does not use dataServers whose certificates it cannot check.
	other, _, _ := certify(t)
	wary := s.APIs[1]
	wary.Kill()
	wary.Args = append(wary.Args, "--tls-ca", other)
	s.Launch()
	reply := s.At(wary.URL).Want(http.StatusServiceUnavailable, http.MethodGet, "/objects/1/4096", nil)
	require.Equal(t, string(common.Unavailable), harness.Decode[wire.Error](t, reply).Code)
	awaitOutput(t, wary, "certificate", 1)
}
