package daemon

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"doss/apiServer/front"
	"doss/common"
	"doss/config"
	"doss/utils/certs"
)

// port is a listener and the URL at which this machine reaches it.
type port struct {
	listener net.Listener
	url      string
	s3       bool
	// certificate is nil without TLS. All ports of a server share one.
	certificate *certs.Files[tls.Certificate]
}

// listen opens the address that a setting gives. It comes before any other work, so that a port in use is found first.
func listen(s *config.Settings, setting, address string) (*port, error) {
	certificate, err := readCertificate(s)
	if err != nil {
		return nil, err
	}
	return listenWith(s, setting, address, certificate)
}

func listenWith(s *config.Settings, setting, address string, certificate *certs.Files[tls.Certificate]) (*port, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w: choose another address with --%s", err, setting)
	}
	bound := *listener.Addr().(*net.TCPAddr)
	if bound.IP.IsUnspecified() {
		bound.IP = net.IPv4(127, 0, 0, 1)
	}
	p := &port{listener: &front.StallListener{Listener: listener, Stall: s.StallTimeout}, url: "http://" + bound.String(), certificate: certificate}
	if certificate != nil {
		secure := &tls.Config{
			GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate.Current(), nil },
			MinVersion:     tls.VersionTLS12,
		}
		p.listener, p.url = tls.NewListener(p.listener, secure), "https://"+bound.String()
	}
	return p, nil
}

// listenAPI opens the native port and, unless it is turned off, the S3 port.
func listenAPI(s *config.Settings) ([]*port, error) {
	native, err := listen(s, "listen", s.Listen)
	if err != nil || s.S3Listen == "" {
		return []*port{native}, err
	}
	s3, err := listenWith(s, "s3-listen", s.S3Listen, native.certificate)
	if err == nil {
		s3.s3 = true
	}
	return []*port{native, s3}, err
}

// serve answers on each port with its handler until ctx ends, and then finishes the requests in flight.
func serve(ctx context.Context, s *config.Settings, log *slog.Logger, ports []*port, handlers []http.Handler) error {
	group, ctx := errgroup.WithContext(ctx)
	if certificate := ports[0].certificate; certificate != nil {
		keepRenewed(ctx, log, certificate)
	}
	for i, p := range ports {
		server := &http.Server{
			Handler:           handlers[i],
			ReadHeaderTimeout: min(s.StallTimeout, 20*time.Second),
			IdleTimeout:       2 * time.Minute,
			MaxHeaderBytes:    64 * common.KiB,
			ConnContext:       front.ConnContext,
			ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		}
		group.Go(func() error {
			if err := server.Serve(p.listener); !errors.Is(err, http.ErrServerClosed) {
				return err
			}
			return nil
		})
		group.Go(func() error {
			<-ctx.Done()
			log.Info("finishing the requests in flight", "address", p.url)
			ending, cancel := context.WithTimeout(context.WithoutCancel(ctx), s.ShutdownTimeout)
			defer cancel()
			if server.Shutdown(ending) != nil {
				log.Warn("cutting off requests that outlasted --shutdown-timeout", "address", p.url)
				return server.Close()
			}
			return nil
		})
	}
	return group.Wait()
}
