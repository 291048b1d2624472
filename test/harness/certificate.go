package harness

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// Certificate is a self-signed certificate for 127.0.0.1.
type Certificate struct {
	// Cert and Key are in PEM.
	Cert, Key []byte
	DER       []byte
}

// Certify makes a new Certificate.
func Certify(t testing.TB) Certificate {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	require.NoError(t, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	require.NoError(t, err)
	keyBytes, err := x509.MarshalPKCS8PrivateKey(key)
	require.NoError(t, err)
	return Certificate{
		Cert: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}),
		Key:  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyBytes}),
		DER:  cert,
	}
}

// Write writes the two files in place.
func (c Certificate) Write(t testing.TB, certFile, keyFile string) {
	require.NoError(t, os.WriteFile(certFile, c.Cert, 0o600))
	require.NoError(t, os.WriteFile(keyFile, c.Key, 0o600))
}

// Trusting returns TLS settings that trust only some certificates, given in PEM.
func Trusting(t testing.TB, authorities ...[]byte) *tls.Config {
	pool := x509.NewCertPool()
	for _, authority := range authorities {
		require.True(t, pool.AppendCertsFromPEM(authority))
	}
	return &tls.Config{RootCAs: pool}
}

// Trust makes the client, and its copies, trust only some certificates.
func (c Client) Trust(authorities ...[]byte) {
	c.HTTP.Transport.(*http.Transport).TLSClientConfig = Trusting(c.T, authorities...)
}
