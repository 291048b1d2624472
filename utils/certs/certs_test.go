package certs_test

import (
	"bytes"
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/utils/certs"
	"doss/utils/loop"
)

// lines passes on each line of a log.
type lines chan string

func (l lines) Write(line []byte) (int, error) {
	l <- string(line)
	return len(line), nil
}

func TestASignalRenewsOnlyAWholePair(t *testing.T) {
	old, next, issuer := harness.Certify(t), harness.Certify(t), harness.Certify(t)
	certFile, keyFile := filepath.Join(t.TempDir(), "cert.pem"), filepath.Join(t.TempDir(), "key.pem")
	old.Write(t, certFile, keyFile)
	pair, err := certs.LoadPair(certFile, keyFile)
	require.NoError(t, err)
	log, signals := make(lines, 1), make(chan os.Signal)
	defer loop.Start(func(ctx context.Context) {
		pair.Watch(ctx, slog.New(slog.NewTextHandler(log, nil)), time.Hour, signals)
	})()
	renew := func(cert, key []byte) string {
		harness.Certificate{Cert: cert, Key: key}.Write(t, certFile, keyFile)
		signals <- syscall.SIGHUP
		return <-log
	}

	require.Contains(t, renew(old.Cert, old.Key), "have not changed")
	require.Contains(t, renew(next.Cert, old.Key), "does not match")
	require.Contains(t, renew(next.Cert, nil), "key input")
	chain := slices.Concat(next.Cert, issuer.Cert)
	for length := range len(chain) - 1 {
		// Between two certificates, nothing tells that more is to come.
		if length != len(next.Cert) && length != len(next.Cert)-1 {
			require.Contains(t, renew(chain[:length], next.Key), "the old ones stay in use", length)
		}
	}
	require.NoError(t, os.Remove(keyFile))
	signals <- syscall.SIGHUP
	require.Contains(t, <-log, "no such file")
	require.Equal(t, old.DER, pair.Current().Certificate[0])

	// As an editor on Windows would save it.
	require.Contains(t, renew(append([]byte("\ufeff"), bytes.ReplaceAll(chain, []byte("\n"), []byte("\r\n"))...), next.Key), "renewed")
	require.Equal(t, [][]byte{next.DER, issuer.DER}, pair.Current().Certificate)
}
