package auth

import (
	"context"
	"crypto/hmac"
	"encoding/base64"
	"errors"
	"time"

	"github.com/fxamacker/cbor/v2"

	"doss/common"
)

// Purpose is what a pass is for. A pass for one purpose is worthless for another.
type Purpose string

// The purposes.
const (
	// Session lets a browser act as the key without keeping its secret.
	Session Purpose = "session"
	// Link lets anyone download one object.
	Link Purpose = "link"
)

// Pass stands in for a key until it expires, the key is revoked or the key's secret changes.
// Nothing of it is stored, so it works on every apiServer.
type Pass struct {
	Key     string      `cbor:"1,keyasint"`
	Expires common.Time `cbor:"2,keyasint"`
	// Bucket, Name and Version are a link's object. Version 0 is whichever is newest.
	Bucket  string `cbor:"3,keyasint,omitempty"`
	Name    string `cbor:"4,keyasint,omitempty"`
	Version int64  `cbor:"5,keyasint,omitempty"`
	// Time is that version's, since its number may be given out again.
	Time common.Time `cbor:"6,keyasint,omitempty"`
}

type boundPass struct {
	Pass
	Fingerprint []byte `cbor:"0,keyasint"`
}

const fingerprintSize = 12

func fingerprint(secret common.Secret) []byte { return secret.Derive("pass")[:fingerprintSize] }

// IssuePass returns the pass as text that is safe in a URL.
func (k *Keyring) IssuePass(ctx context.Context, purpose Purpose, p Pass) (string, error) {
	_, secret, err := k.Lookup(ctx, p.Key)
	if err != nil {
		return "", err
	}
	message, err := cbor.Marshal(boundPass{p, fingerprint(secret)})
	return base64.RawURLEncoding.EncodeToString(Sealer{k.secret, string(purpose)}.Seal(message, "")), err
}

// CheckPass returns a pass and its key's principal as that is now. It fails with Unauthenticated if the pass is no good.
func (k *Keyring) CheckPass(ctx context.Context, purpose Purpose, text string) (Pass, Principal, error) {
	var p boundPass
	sealed, _ := base64.RawURLEncoding.DecodeString(text)
	message, ok := Sealer{k.secret, string(purpose)}.Open(sealed, "")
	if !ok || base64.RawURLEncoding.EncodeToString(sealed) != text || cbor.Unmarshal(message, &p) != nil {
		return Pass{}, Principal{}, common.Unauthenticated.Errorf("the %s is not valid: it is incomplete, altered or from another store", purpose)
	}
	if p.Expires <= common.Now() {
		return Pass{}, Principal{}, common.Unauthenticated.Errorf("the %s expired at %s", purpose, p.Expires.Std().Format(time.RFC3339))
	}
	who, secret, err := k.Lookup(ctx, p.Key)
	if errors.Is(err, common.Unauthenticated) || err == nil && !hmac.Equal(p.Fingerprint, fingerprint(secret)) {
		return Pass{}, Principal{}, common.Unauthenticated.Errorf("the %s has ended, because its key was revoked or changed", purpose)
	}
	return p.Pass, who, err
}
