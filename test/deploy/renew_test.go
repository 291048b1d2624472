package deploy

import (
	"crypto/tls"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

// secret is a directory that changes as Kubernetes changes one: its files are links that lead through one more link.
type secret struct {
	t              *testing.T
	dir, cert, key string
}

func newSecret(t *testing.T, first harness.Certificate) secret {
	dir := t.TempDir()
	s := secret{t, dir, filepath.Join(dir, "cert.pem"), filepath.Join(dir, "key.pem")}
	require.NoError(t, os.Symlink("current/cert.pem", s.cert))
	require.NoError(t, os.Symlink("current/key.pem", s.key))
	s.swap(first)
	return s
}

func (s secret) swap(c harness.Certificate) {
	version := s.t.TempDir()
	c.Write(s.t, filepath.Join(version, "cert.pem"), filepath.Join(version, "key.pem"))
	require.NoError(s.t, os.Symlink(version, filepath.Join(s.dir, "next")))
	require.NoError(s.t, os.Rename(filepath.Join(s.dir, "next"), filepath.Join(s.dir, "current")))
}

func (s secret) env() []string { return []string{"DOSS_TLS_CERT=" + s.cert, "DOSS_TLS_KEY=" + s.key} }

// awaitCertificate waits until every listener of every server presents a certificate.
func awaitCertificate(t *testing.T, s *harness.Store, c harness.Certificate) {
	t.Helper()
	for _, p := range s.Servers() {
		for _, flag := range []string{"--listen", "--s3-listen"} {
			if !slices.Contains(p.Args, flag) {
				continue
			}
			harness.Eventually(t, 20*time.Second, func() error {
				conn, err := tls.Dial("tcp", flagOf(p, flag), harness.Trusting(t, c.Cert))
				if err != nil {
					return err
				}
				return conn.Close()
			})
		}
	}
}

func TestCertificatesRenew(t *testing.T) {
	t.Parallel()
	first, second, third := harness.Certify(t), harness.Certify(t), harness.Certify(t)
	renew := func(t *testing.T, s *harness.Store, files secret) {
		useTLS(s, first.Cert, second.Cert, third.Cert)
		s.Start()
		awaitCertificate(t, s, first)
		files.swap(second)
		awaitCertificate(t, s, second)

		// The certificate is written in place, and its key comes later.
		write(t, files.cert, string(third.Cert))
		for _, p := range s.Servers() {
			awaitOutput(t, p, "private key does not match public key")
		}
		awaitCertificate(t, s, second)
		write(t, files.key, string(third.Key))
		awaitCertificate(t, s, third)
		for _, p := range s.Servers() {
			p.Signal(syscall.SIGHUP)
			awaitOutput(t, p, "the TLS files have not changed")
		}
	}

	t.Run("up", func(t *testing.T) {
		s, files := harness.Up(t, harness.Options{}), newSecret(t, first)
		s.Stop()
		s.APIs[0].Env = slices.Concat(s.Env, files.env())
		renew(t, s, files)
		s.Stop()
	})

	t.Run("cluster", func(t *testing.T) {
		files, authorities := newSecret(t, first), filepath.Join(t.TempDir(), "ca.pem")
		write(t, authorities, string(first.Cert))
		s := harness.NewCluster(t, harness.Options{Env: append(files.env(), "DOSS_TLS_CA="+authorities)})
		renew(t, s, files)

		// Connections that are open outlive their certificates, so these are cut.
		api, data := s.At(s.APIs[0].URL), harness.Random(1, 100_000)
		for _, p := range s.DataServers {
			p.Kill()
			p.Start()
		}
		awaitCertificate(t, s, third)
		api.Want(http.StatusServiceUnavailable, http.MethodPut, "/objects/a", data)
		write(t, authorities, string(third.Cert))
		harness.Eventually(t, time.Minute, func() error { return api.Try(http.MethodPut, "/objects/a", data).Is(http.StatusOK) })
		require.NoError(t, api.Has("a", data))
	})
}

func TestHangupNeverEndsAServer(t *testing.T) {
	t.Parallel()
	for _, command := range []string{"up", "api", "data"} {
		t.Run(command, func(t *testing.T) {
			dir, address := t.TempDir(), harness.FreeAddress(t)
			pipe := filepath.Join(dir, "doss.json")
			require.NoError(t, syscall.Mkfifo(pipe, 0o600))
			env := []string{
				"DOSS_DIR=" + dir, "DOSS_DISKS=" + dir + "/a," + dir + "/b", "DOSS_DATA_SHARDS=1", "DOSS_PARITY_SHARDS=1",
				"DOSS_MONGO=mongodb://" + harness.FreeAddress(t), "DOSS_AMQP=amqp://" + harness.FreeAddress(t), "DOSS_S3_LISTEN=" + harness.FreeAddress(t),
				"DOSS_ACCESS_KEY=" + harness.AccessKey, "DOSS_SECRET_KEY=" + harness.SecretKey, "DOSS_CLUSTER_SECRET=" + harness.ClusterSecret,
			}
			server := harness.NewProcess(t, "doss "+command, env, harness.Binary(), command, "--listen", address, "--config", pipe)
			server.Start()

			// The pipe holds the server at its first step, the reading of its settings.
			var settings *os.File
			harness.Eventually(t, time.Minute, func() (err error) {
				settings, err = os.OpenFile(pipe, os.O_WRONLY|syscall.O_NONBLOCK, 0)
				return err
			})
			server.Signal(syscall.SIGHUP)
			_, err := settings.WriteString("{}")
			require.NoError(t, err)
			require.NoError(t, settings.Close())
			c := harness.NewClient(t, "http://"+address)
			harness.Eventually(t, time.Minute, func() error {
				require.True(t, server.Running(), "SIGHUP ended it")
				return c.Try(http.MethodGet, "/healthz", nil).Is(http.StatusOK)
			})
			server.Signal(syscall.SIGHUP)
			c.Want(http.StatusOK, http.MethodGet, "/healthz", nil)
			server.Signal(syscall.SIGTERM)
			require.Zero(t, server.Wait())
		})
	}
}
