package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"doss/client"
	"doss/config"
	"doss/utils/certs"
)

// connection is how a client command reaches a store.
type connection struct {
	endpoint, bucket, dir, authority string
	retryFor                         config.Duration

	accessKey, secretKey string
	// keyNote says where the key came from, or why there is none.
	keyNote string
}

// addFlags declares what every client takes, that of S3 included.
func (c *connection) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&c.dir, "dir", "doss-data", "`directory` of the local doss up whose key to use (DOSS_DIR)")
	flags.StringVar(&c.authority, "tls-ca", "", "PEM `file` with the authority that signed an https endpoint's certificate (DOSS_TLS_CA)")
}

func (c *connection) addNativeFlags(flags *pflag.FlagSet) {
	c.retryFor = config.Duration(30 * time.Second)
	flags.StringVar(&c.endpoint, "endpoint", client.DefaultEndpoint, "`URL` of the native API (DOSS_ENDPOINT)")
	c.addFlags(flags)
	flags.Var(&c.retryFor, "retry-for", "how long to keep trying while the store is away or busy (DOSS_RETRY_FOR)")
}

// fromEnvironment gives flags that were not set the values of their DOSS_* variables.
func fromEnvironment(flags *pflag.FlagSet, names ...string) error {
	for _, name := range names {
		f, variable := flags.Lookup(name), config.Variable(name)
		switch value, set := os.LookupEnv(variable); {
		case f == nil:
		case f.Changed && f.Value.String() == "" && f.DefValue != "":
			// An unset variable in a script must not select the default store or bucket.
			return usagef("--%s is empty", name)
		case !f.Changed && set && value == "" && (name == "bucket" || name == "endpoint"):
			return usagef("%s is empty: give it a value, or unset it", variable)
		case !f.Changed && value != "":
			if err := f.Value.Set(value); err != nil {
				return usagef("%s is %q: %w", variable, value, err)
			}
		}
	}
	return nil
}

// findKey takes the key from the environment or, for an endpoint on this machine only, from the directory of doss up.
func (c *connection) findKey() (err error) {
	if c.dir, err = config.ExpandDir(c.dir); err != nil {
		return usagef("--dir: %w", err)
	}
	const advice = "set DOSS_ACCESS_KEY and DOSS_SECRET_KEY"
	c.accessKey, c.secretKey = os.Getenv("DOSS_ACCESS_KEY"), os.Getenv("DOSS_SECRET_KEY")
	switch {
	case (c.accessKey == "") != (c.secretKey == ""):
		return usagef("%s, not just one of them", advice)
	case c.accessKey != "":
		c.keyNote = "The key came from DOSS_ACCESS_KEY and DOSS_SECRET_KEY."
		return nil
	case !isLoopback(c.endpoint):
		c.keyNote = "No key was sent, since that of a local doss up never leaves this machine: " + advice + "."
		return nil
	}
	saved, err := config.ReadCredentials(c.dir)
	if c.accessKey, c.secretKey = saved.AccessKey, string(saved.SecretKey); c.accessKey != "" {
		c.keyNote = "The key came from " + config.CredentialsPath(c.dir) + ". For another store, give its --dir, or " + advice + "."
	} else {
		c.keyNote = "There is no key in " + config.CredentialsPath(c.dir) + ": run this where doss up was started, give its --dir, or " + advice + "."
	}
	return err
}

func isLoopback(endpoint string) bool {
	u, err := url.Parse(endpoint)
	if err != nil {
		return false
	}
	address, err := netip.ParseAddr(u.Hostname())
	return u.Hostname() == "localhost" || err == nil && address.IsLoopback()
}

// secure returns the TLS settings, which are nil unless an authority was given.
func (c *connection) secure() (*tls.Config, error) {
	if c.authority == "" {
		return nil, nil
	}
	file, err := config.ExpandFile(c.authority)
	if err != nil {
		return nil, usagef("--tls-ca: %w", err)
	}
	authorities, err := certs.LoadAuthorities(file)
	if _, unread := errors.AsType[*os.PathError](err); unread {
		return nil, fmt.Errorf("--tls-ca: %w", err)
	} else if err != nil {
		return nil, usagef("--tls-ca: %w", err)
	}
	return &tls.Config{RootCAs: authorities.Current(), MinVersion: tls.VersionTLS12}, nil
}

// open returns the client that the flags and the environment describe.
func (c *connection) open(flags *pflag.FlagSet, onRetry func(error)) (*client.Client, error) {
	if err := fromEnvironment(flags, "endpoint", "bucket", "dir", "tls-ca", "retry-for"); err != nil {
		return nil, err
	}
	secure, err := c.secure()
	if err = errors.Join(err, c.findKey()); err != nil {
		return nil, err
	}
	return client.New(client.Options{
		Endpoint: c.endpoint, AccessKey: c.accessKey, SecretKey: c.secretKey, SessionToken: os.Getenv("DOSS_SESSION_TOKEN"), Bucket: c.bucket, TLS: secure,
		RetryFor: cmp.Or(time.Duration(c.retryFor), -1), OnRetry: onRetry,
	})
}

// explain adds to an error what the user of a command can do about it.
func (c *connection) explain(err error) error {
	_, untrusted := errors.AsType[x509.UnknownAuthorityError](err)
	network, _ := errors.AsType[*net.OpError](err)
	switch {
	case errors.Is(err, client.Unauthenticated) && c.accessKey == "":
		return client.Errorf(client.Unauthenticated, "%s needs a key.\n%s", strings.TrimRight(c.endpoint, "/"), c.keyNote)
	case errors.Is(err, client.Unauthenticated):
		return fmt.Errorf("%w\n%s", err, c.keyNote)
	case untrusted:
		return fmt.Errorf("%w\nIf a private authority signed the certificate, give its own with --tls-ca", err)
	case network != nil && network.Op == "dial":
		return fmt.Errorf("%w\nStart the store with doss up, or give its address with --endpoint", err)
	}
	return err
}
