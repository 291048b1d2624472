// Package certs keeps a TLS certificate, or a pool of authorities, up to date with its PEM files.
package certs

import (
	"bytes"
	"context"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"sync/atomic"
	"time"
)

// Files is what some PEM files held when they were last usable.
type Files[T tls.Certificate | x509.CertPool] struct {
	paths   []string
	parse   func(texts [][]byte) (*T, error)
	current atomic.Pointer[T]
	// texts is what current was parsed from.
	texts [][]byte
}

// LoadPair reads a certificate with its chain, and its private key.
func LoadPair(certFile, keyFile string) (*Files[tls.Certificate], error) {
	return load(func(texts [][]byte) (*tls.Certificate, error) {
		pair, err := tls.X509KeyPair(texts[0], texts[1])
		return &pair, err
	}, certFile, keyFile)
}

// LoadAuthorities reads the certificates of one or more authorities.
func LoadAuthorities(file string) (*Files[x509.CertPool], error) {
	return load(func(texts [][]byte) (*x509.CertPool, error) {
		pool := x509.NewCertPool()
		if !pool.AppendCertsFromPEM(texts[0]) {
			return nil, fmt.Errorf("%s holds no PEM certificate", file)
		}
		return pool, nil
	}, file)
}

func load[T tls.Certificate | x509.CertPool](parse func([][]byte) (*T, error), paths ...string) (*Files[T], error) {
	f := &Files[T]{paths: paths, parse: parse}
	texts, err := f.read()
	if err != nil {
		return nil, err
	}
	return f, f.use(texts)
}

// Current may be called while Watch runs.
func (f *Files[T]) Current() *T { return f.current.Load() }

// Watch reads the files at each interval and on each signal, until ctx ends. Files that are not usable change nothing.
// It compares their contents, since notifications miss a link that is swapped further up, and network filesystems.
func (f *Files[T]) Watch(ctx context.Context, log *slog.Logger, interval time.Duration, signals <-chan os.Signal) {
	log = log.With("files", strings.Join(f.paths, ","))
	ticker := time.NewTicker(interval)
	defer ticker.Stop()
	var reported string
	for {
		asked := false
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-signals:
			asked = true
		}
		switch changed, err := f.reload(); {
		case err != nil:
			if asked || err.Error() != reported {
				log.Warn("the TLS files are not usable, so the old ones stay in use", "error", err)
			}
			reported = err.Error()
			continue
		case changed:
			log.Info("renewed the TLS files")
		case asked:
			log.Info("the TLS files have not changed")
		}
		reported = ""
	}
}

func (f *Files[T]) reload() (changed bool, err error) {
	texts, err := f.read()
	if err != nil || slices.EqualFunc(texts, f.texts, bytes.Equal) {
		return false, err
	}
	for i, text := range texts {
		if !whole(text) {
			return false, fmt.Errorf("%s has a PEM block that is cut short or damaged", f.paths[i])
		}
	}
	return true, f.use(texts)
}

func (f *Files[T]) read() (texts [][]byte, err error) {
	for _, path := range f.paths {
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		texts = append(texts, bytes.TrimPrefix(text, []byte("\ufeff")))
	}
	return texts, nil
}

func (f *Files[T]) use(texts [][]byte) error {
	parsed, err := f.parse(texts)
	if err == nil {
		f.texts = texts
		f.current.Store(parsed)
	}
	return err
}

// whole reports whether every block that begins also ends. The standard parsers would take half a chain for all of it.
func whole(text []byte) bool {
	begun := bytes.Count(text, []byte("-----BEGIN"))
	for {
		block, rest := pem.Decode(text)
		if block == nil {
			return begun == 0 && !bytes.HasPrefix(rest, []byte("-"))
		}
		begun, text = begun-1, rest
	}
}
