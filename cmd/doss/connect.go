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
	"doss/client/profile"
	"doss/common"
	"doss/config"
	"doss/utils/certs"
	"doss/utils/terminal"
)

// connection is how a client command reaches a store.
type connection struct {
	profile, endpoint, bucket, dir, authority string
	retryFor                                  config.Duration
	// bucketGiven says that the bucket is from the flag.
	bucketGiven bool

	accessKey, secretKey, sessionToken string
	// storeFlags are those that chose the store, for a command that is suggested. Without them it would act on another.
	storeFlags string
	// warning, unless empty, is for the user.
	warning string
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
	flags.StringVar(&c.profile, "profile", "", "the `name` of the saved profile that has the store's address and key (DOSS_PROFILE)")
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
		case f.Changed && f.Value.String() == "" && (f.DefValue != "" || name == "profile"):
			// An unset variable in a script must not select the default store or bucket.
			return usagef("--%s is empty", name)
		case !f.Changed && set && value == "" && (name == "bucket" || name == "endpoint" || name == "profile"):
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
	} else if saved.Format != 0 {
		c.keyNote = "That store was given its root key as a setting, so " + config.CredentialsPath(c.dir) + " does not have it: " + advice + " as for the server."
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

// resolve fills in what the flags left open, from a profile or from the environment.
func (c *connection) resolve(flags *pflag.FlagSet) (err error) {
	c.bucketGiven = flags.Changed("bucket")
	for _, name := range []string{"profile", "endpoint", "dir", "tls-ca"} {
		if flags.Changed(name) {
			c.storeFlags += " --" + name + " " + terminal.ShellWord(flags.Lookup(name).Value.String())
		}
	}
	if err := fromEnvironment(flags, "retry-for"); err != nil {
		return err
	}
	if err := c.chooseProfile(flags); err != nil {
		return err
	}
	if c.profile == "" {
		if err = fromEnvironment(flags, "endpoint", "dir", "tls-ca"); err == nil {
			c.sessionToken, err = os.Getenv("DOSS_SESSION_TOKEN"), c.findKey()
		}
	} else {
		err = c.useProfile(c.profile)
	}
	if err = cmp.Or(fromEnvironment(flags, "bucket"), err); err != nil {
		return err
	}
	c.bucket, err = bucketName(c.bucket)
	return err
}

// chooseProfile lets a flag outrank a variable. It refuses two flags, or two variables, that choose the store in different ways.
func (c *connection) chooseProfile(flags *pflag.FlagSet) error {
	direct := flags.Changed("endpoint") || flags.Changed("dir")
	if direct && flags.Changed("profile") {
		return usagef("a profile has its own address and key: give --profile without --endpoint and --dir")
	} else if direct {
		return nil
	}
	if err := fromEnvironment(flags, "profile"); err != nil || c.profile == "" || flags.Changed("profile") {
		return err
	}
	for _, variable := range []string{"DOSS_ENDPOINT", "DOSS_ACCESS_KEY"} {
		if os.Getenv(variable) != "" {
			return usagef("DOSS_PROFILE and %s are both set: unset one, or give --profile", variable)
		}
	}
	return nil
}

func (c *connection) useProfile(name string) error {
	file, err := readProfiles()
	if err != nil {
		return err
	}
	p, err := file.find(name)
	if err != nil {
		return usagef("%w", err)
	}
	c.adopt(p)
	c.warning, c.keyNote = file.warning(), "The address and the key came from the profile "+name+" in "+file.path+"."
	return nil
}

// adopt takes the address and the key together, so that neither is ever paired with another store's.
func (c *connection) adopt(p profile.Profile) {
	c.profile, c.endpoint, c.authority = p.Name, p.Endpoint, cmp.Or(c.authority, p.Authority)
	c.accessKey, c.secretKey, c.sessionToken = p.AccessKey, p.SecretKey, p.SessionToken
	if !c.bucketGiven {
		c.bucket = cmp.Or(p.Bucket, common.DefaultBucket)
	}
}

func (c *connection) dial(onRetry func(error)) (*client.Client, error) {
	secure, err := c.secure()
	if err != nil {
		return nil, err
	}
	return client.New(client.Options{
		Endpoint: c.endpoint, AccessKey: c.accessKey, SecretKey: c.secretKey, SessionToken: c.sessionToken, Bucket: c.bucket, TLS: secure,
		RetryFor: cmp.Or(time.Duration(c.retryFor), -1), OnRetry: onRetry,
	})
}

// otherStoreError is a failure to reach a second store, to which advice about the first does not apply.
type otherStoreError struct{ error }

func (e otherStoreError) Unwrap() error { return e.error }

// explain adds to an error what the user of a command can do about it.
func (c *connection) explain(err error) error {
	_, untrusted := errors.AsType[x509.UnknownAuthorityError](err)
	network, _ := errors.AsType[*net.OpError](err)
	_, elsewhere := errors.AsType[otherStoreError](err)
	switch {
	case elsewhere:
	case errors.Is(err, client.Unauthenticated) && c.accessKey == "":
		return client.Errorf(client.Unauthenticated, "%s needs a key.\n%s", strings.TrimRight(c.endpoint, "/"), c.keyNote)
	case errors.Is(err, client.Unauthenticated):
		return fmt.Errorf("%w\n%s", err, c.keyNote)
	case untrusted:
		return fmt.Errorf("%w\nIf a private authority signed the certificate, give its own with --tls-ca", err)
	case network != nil && network.Op == "dial" && c.profile != "":
		return fmt.Errorf("%w\nCheck that the store runs, and that the profile has its address", err)
	case network != nil && network.Op == "dial":
		return fmt.Errorf("%w\nStart the store with doss up, or give its address with --endpoint", err)
	}
	return err
}
