package auth

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"io"
	"net/http"
	"net/netip"
	"strings"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"doss/apiServer/auth/sigv4"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// Credentials are an access key and its secret.
type Credentials struct {
	Key    string
	Secret common.Secret
}

// Store is what a Keyring needs of the metadata.
type Store interface {
	meta.Reader
	meta.Committer
}

// Keyring knows the root key, the stored keys, and the users, groups and policies behind them.
type Keyring struct {
	root   *credential
	secret common.Secret
	store  Store
	// anonymous is whoever sends no key.
	anonymous Principal
	verifier  sigv4.Verifier
	throttle  *throttle
	policies  policy.Cache
	resolved  *lru.Cache[handle, resolved]
	// changes counts those that this server has made, each of which outdates all that is resolved.
	changes atomic.Int64
}

// NewKeyring returns a keyring whose stored secrets and tokens are sealed under the cluster secret.
// With anonymous, callers without a key may read and write all objects.
func NewKeyring(store Store, root Credentials, clusterSecret common.Secret, anonymous bool) *Keyring {
	k := &Keyring{secret: clusterSecret, store: store, verifier: sigv4.NewVerifier(), throttle: newThrottle(), policies: policy.NewCache(512)}
	k.resolved, _ = lru.New[handle, resolved](4096) // fails only for a size below 1
	everywhere := func(name string, right meta.Right) Principal {
		grants := []meta.Grant{{Right: right, Bucket: AllBuckets}}
		p, _ := grantsPolicy(grants) // these two are valid
		return Principal{Grants: grants, Rights: setOf(name, p)}
	}
	k.root = &credential{who: everywhere("the root key's grants", meta.Admin), secret: root.Secret}
	k.root.who.fingerprint = fingerprintOf(root.Secret, 0)
	k.root.who.Key, k.root.who.Identity = root.Key, policy.Caller{Name: root.Key, Key: root.Key, Root: true}
	if anonymous {
		k.anonymous = everywhere("the grants of --anonymous", meta.Write)
	}
	return k
}

func keySealer(clusterSecret common.Secret) sealer { return sealer{clusterSecret, "access key"} }

// Anonymous returns the principal of a request that carries no key.
func (k *Keyring) Anonymous() Principal { return k.anonymous }

// Describe returns a key's principal without its secret being shown. It fails with Unauthenticated if the key does not work.
func (k *Keyring) Describe(ctx context.Context, id string) (Principal, error) {
	c, err := k.lookup(ctx, handle{key: id})
	if err != nil {
		return Principal{}, err
	}
	return c.who, c.usable()
}

func wrongKey() error {
	return common.Unauthenticated.Errorf("the access key or its secret is wrong")
}

// Verify returns the principal whose credentials these are. token is the session token, if any, and from the sender's address.
func (k *Keyring) Verify(ctx context.Context, given Credentials, token string, from netip.Addr) (Principal, error) {
	c, err := k.lookup(ctx, handle{given.Key, token})
	if err != nil {
		return Principal{}, err
	}
	// Hashed first, so that the time taken tells nothing of the length either.
	if got, want := sha256.Sum256([]byte(given.Secret)), sha256.Sum256([]byte(c.secret)); subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
		err = wrongKey()
	}
	return k.conclude(ctx, c, from, err)
}

// VerifyClaim returns the principal who made a signature, and what it says of the body.
func (k *Keyring) VerifyClaim(ctx context.Context, claim *sigv4.Claim, from netip.Addr) (Principal, sigv4.Payload, error) {
	c, err := k.lookup(ctx, handle{claim.Key, claim.Token})
	if err != nil {
		return Principal{}, sigv4.Payload{}, err
	}
	payload, err := k.verifier.Verify(claim, c.secret)
	// Every error counts as a failure, or one that only the right secret meets would give that away.
	who, err := k.conclude(ctx, c, from, err)
	who.Proof = claim.Proof()
	return who, payload, err
}

// SecretOf returns the secret that a principal has shown, for a protocol that encrypts with it.
func (k *Keyring) SecretOf(ctx context.Context, who Principal) (common.Secret, error) {
	c, err := k.lookup(ctx, handle{who.Key, who.Token})
	if err != nil {
		return "", err
	}
	return c.secret, nil
}

// conclude ends an attempt, for which wrong is nil if the secret was right. With an error, the principal has only its Key, for the logs.
func (k *Keyring) conclude(ctx context.Context, c *credential, from netip.Addr, wrong error) (Principal, error) {
	err := k.throttle.pace(ctx, attempt{key: c.who.Key, from: from, right: wrong == nil, guessable: len(c.secret) < unguessable})
	if err == nil {
		err = wrong
	}
	if err == nil {
		err = c.usable() // which only the key's holder may learn
	}
	if err != nil {
		return Principal{Key: c.who.Key}, err
	}
	return c.who, nil
}

// Authenticate returns the sender of a request to the native API. If the body's hash is signed, it replaces r.Body with
// one that fails in place of its end unless it matches, so a body must be read to its end before it is acted on.
func (k *Keyring) Authenticate(r *http.Request, from netip.Addr) (Principal, error) {
	header := r.Header.Get("Authorization")
	if sigv4.IsScheme(header) || strings.Contains(r.URL.RawQuery, "X-Amz-") && r.URL.Query().Has("X-Amz-Signature") {
		return k.authenticateSigned(r, from)
	}
	if header == "" {
		return k.anonymous, nil
	}
	key, secret, ok := r.BasicAuth()
	if !ok {
		return Principal{}, common.Unauthenticated.Errorf("the Authorization header is malformed: use HTTP Basic, as curl -u ACCESS_KEY:SECRET_KEY does, or Signature Version 4")
	}
	return k.Verify(r.Context(), Credentials{key, common.Secret(secret)}, r.Header.Get(sigv4.TokenHeader), from)
}

func (k *Keyring) authenticateSigned(r *http.Request, from netip.Addr) (Principal, error) {
	claim, err := sigv4.Parse(r, r.URL.Query(), sigv4.Native, time.Now())
	if err != nil {
		return Principal{}, common.Unauthenticated.Errorf("%w", err)
	}
	who, payload, err := k.VerifyClaim(r.Context(), claim, from)
	if err == nil && payload.Chunked() {
		return Principal{}, common.Invalid.Errorf("only the S3 port takes aws-chunked bodies: sign the body's SHA-256, or UNSIGNED-PAYLOAD")
	}
	r.Body = io.NopCloser(payload.Enforce(r.Body))
	return who, err
}
