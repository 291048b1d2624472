package daemon

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"syscall"
	"time"

	"doss/config"
	"doss/utils/certs"
)

// SurviveHangup keeps SIGHUP from ending the process, whether or not there is anything to renew.
func SurviveHangup() { signal.Notify(make(chan os.Signal, 1), syscall.SIGHUP) }

// keepRenewed takes up changes to the files within a second, and at once on SIGHUP, until ctx ends.
func keepRenewed[T tls.Certificate | x509.CertPool](ctx context.Context, log *slog.Logger, files *certs.Files[T]) {
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)
	// Nothing waits for it, so a read that hangs does not hold up a shutdown.
	go func() {
		defer signal.Stop(hangups)
		files.Watch(ctx, log, time.Second, hangups)
	}()
}

// readCertificate returns nil if the server does not speak TLS.
func readCertificate(s *config.Settings) (*certs.Files[tls.Certificate], error) {
	if s.TLSCert == "" {
		return nil, nil
	}
	pair, err := certs.LoadPair(s.TLSCert, s.TLSKey)
	if err != nil {
		return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
	}
	return pair, nil
}

// watchAuthorities gives remote.NewClient the authorities in --tls-ca, and keeps them renewed until ctx ends.
// With no file it returns nil, which stands for the system's.
func watchAuthorities(ctx context.Context, s *config.Settings, log *slog.Logger) (func() *x509.CertPool, error) {
	if s.TLSCA == "" {
		return nil, nil
	}
	authorities, err := certs.LoadAuthorities(s.TLSCA)
	if err != nil {
		return nil, fmt.Errorf("--tls-ca: %w", err)
	}
	keepRenewed(ctx, log, authorities)
	return authorities.Current, nil
}
