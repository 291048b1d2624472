package auth

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"io"
	"net/http"
	"strings"
	"time"

	"doss/apiServer/auth/sigv4"
	"doss/common"
	"doss/meta"
)

// keyAge is how long a revoked key may go on working on another apiServer.
const keyAge = time.Second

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

// Keyring knows the root key and the stored keys.
type Keyring struct {
	root   Credentials
	secret common.Secret
	store  Store
	keys   *meta.Cache[meta.AccessKey]
	// anonymous is whoever sends no key.
	anonymous Principal
	verifier  sigv4.Verifier
}

// NewKeyring returns a keyring whose stored secrets and tokens are sealed under the cluster secret.
// With anonymous, callers without a key may read and write all objects.
func NewKeyring(store Store, root Credentials, clusterSecret common.Secret, anonymous bool) *Keyring {
	k := &Keyring{root: root, secret: clusterSecret, store: store, keys: meta.NewCache[meta.AccessKey](store, 4096, keyAge), verifier: sigv4.NewVerifier()}
	if anonymous {
		k.anonymous.Grants = []meta.Grant{{Right: meta.Write, Bucket: AllBuckets}}
	}
	return k
}

func keySealer(clusterSecret common.Secret) sealer { return sealer{clusterSecret, "access key"} }

// Anonymous returns the principal of a request that carries no key.
func (k *Keyring) Anonymous() Principal { return k.anonymous }

// Lookup returns a key's principal and secret. It fails with Unauthenticated if there is no such key.
func (k *Keyring) Lookup(ctx context.Context, id string) (Principal, common.Secret, error) {
	if id != "" && id == k.root.Key {
		return Principal{Key: id, Grants: []meta.Grant{{Right: meta.Admin, Bucket: AllBuckets}}}, k.root.Secret, nil
	}
	if !common.ValidKeyID(id) {
		return Principal{}, "", wrongKey()
	}
	key, found, err := k.keys.Get(ctx, id)
	if err != nil {
		return Principal{}, "", err
	}
	if !found {
		return Principal{}, "", wrongKey()
	}
	secret, ok := keySealer(k.secret).Open(key.Secret, key.ID)
	if !ok {
		return Principal{}, "", common.Corrupt.Errorf("the secret of the key %s cannot be decrypted", key.ID)
	}
	return Principal{Key: key.ID, Grants: key.Grants, since: key.Created}, common.Secret(secret), nil
}

func wrongKey() error {
	return common.Unauthenticated.Errorf("the access key or its secret is wrong")
}

// Verify returns the principal whose credentials these are.
func (k *Keyring) Verify(ctx context.Context, c Credentials) (Principal, error) {
	who, secret, err := k.Lookup(ctx, c.Key)
	// Hashed first, so that the time taken tells nothing of the length either.
	got, want := sha256.Sum256([]byte(c.Secret)), sha256.Sum256([]byte(secret))
	if err == nil && subtle.ConstantTimeCompare(got[:], want[:]) != 1 {
		return Principal{}, wrongKey()
	}
	return who, err
}

// VerifyClaim returns the principal who made a signature, and what it says of the body.
func (k *Keyring) VerifyClaim(ctx context.Context, claim *sigv4.Claim) (Principal, sigv4.Payload, error) {
	who, secret, err := k.Lookup(ctx, claim.Key)
	if err != nil {
		return Principal{}, sigv4.Payload{}, err
	}
	payload, err := k.verifier.Verify(claim, secret)
	if err != nil {
		return Principal{}, payload, err
	}
	return who, payload, nil
}

// Authenticate returns the sender of a request to the native API. If the body's hash is signed, it replaces r.Body with
// one that fails in place of its end unless it matches, so a body must be read to its end before it is acted on.
func (k *Keyring) Authenticate(r *http.Request) (Principal, error) {
	header := r.Header.Get("Authorization")
	if sigv4.IsScheme(header) || strings.Contains(r.URL.RawQuery, "X-Amz-") && r.URL.Query().Has("X-Amz-Signature") {
		return k.authenticateSigned(r)
	}
	if header == "" {
		return k.anonymous, nil
	}
	key, secret, ok := r.BasicAuth()
	if !ok {
		return Principal{}, common.Unauthenticated.Errorf("the Authorization header is malformed: use HTTP Basic, as curl -u ACCESS_KEY:SECRET_KEY does, or Signature Version 4")
	}
	return k.Verify(r.Context(), Credentials{key, common.Secret(secret)})
}

func (k *Keyring) authenticateSigned(r *http.Request) (Principal, error) {
	claim, err := sigv4.Parse(r, r.URL.Query(), sigv4.Native, time.Now())
	if err != nil {
		return Principal{}, common.Unauthenticated.Errorf("%w", err)
	}
	who, payload, err := k.VerifyClaim(r.Context(), claim)
	if payload.Chunked() {
		return Principal{}, common.Invalid.Errorf("only the S3 port takes aws-chunked bodies: sign the body's SHA-256, or UNSIGNED-PAYLOAD")
	}
	r.Body = io.NopCloser(payload.Enforce(r.Body))
	return who, err
}
