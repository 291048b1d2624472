package main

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
)

// port is a listener and the URL at which this machine reaches it.
type port struct {
	listener net.Listener
	url      string
	s3       bool
}

// listen opens the address that a setting gives. It comes before any other work, so that a port in use is found first.
func listen(s *config.Settings, setting, address string) (*port, error) {
	var secure *tls.Config
	if s.TLSCert != "" {
		certificate, err := tls.LoadX509KeyPair(s.TLSCert, s.TLSKey)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		secure = &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w: choose another address with --%s", err, setting)
	}
	bound := *listener.Addr().(*net.TCPAddr)
	if bound.IP.IsUnspecified() {
		bound.IP = net.IPv4(127, 0, 0, 1)
	}
	p := &port{listener: &front.StallListener{Listener: listener, Stall: s.StallTimeout}, url: "http://" + bound.String()}
	if secure != nil {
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
	s3, err := listen(s, "s3-listen", s.S3Listen)
	if err == nil {
		s3.s3 = true
	}
	return []*port{native, s3}, err
}

// serve answers on each port with its handler until ctx ends, and then finishes the requests in flight.
func serve(ctx context.Context, s *config.Settings, log *slog.Logger, ports []*port, handlers []http.Handler) error {
	group, ctx := errgroup.WithContext(ctx)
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
