package auth

import (
	"context"
	"crypto/hmac"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"doss/common"
)

// Token is the credential for one resumable upload.
type Token struct {
	Upload  common.ID
	Expires common.Time
	// Key is the access key that began the upload. The token ends when that is revoked or its secret changes.
	// Without one, it lasts only while anonymous access is on.
	Key string

	fingerprint [fingerprintSize]byte
}

func (k *Keyring) tokenSealer() Sealer { return Sealer{k.secret, "upload token"} }

// IssueToken returns the token as text that is safe in a URL.
func (k *Keyring) IssueToken(ctx context.Context, t Token) (string, error) {
	if t.Key != "" {
		_, secret, err := k.Lookup(ctx, t.Key)
		if err != nil {
			return "", err
		}
		copy(t.fingerprint[:], fingerprint(secret))
	}
	return k.sealToken(t), nil
}

func (k *Keyring) sealToken(t Token) string {
	message := slices.Concat(binary.BigEndian.AppendUint64(t.Upload[:], uint64(t.Expires)), t.fingerprint[:], []byte(t.Key))
	return base64.RawURLEncoding.EncodeToString(k.tokenSealer().Seal(message, ""))
}

// ParseToken fails with Denied if the token is not exactly one that was issued, or has expired.
func (k *Keyring) ParseToken(text string) (Token, error) {
	const id, fixed = len(common.ID{}), len(common.ID{}) + 8 + fingerprintSize
	sealed, _ := base64.RawURLEncoding.DecodeString(text)
	message, ok := k.tokenSealer().Open(sealed, "")
	// The decoder forgives line breaks and stray bits, which would let an altered token pass.
	if !ok || len(message) < fixed || base64.RawURLEncoding.EncodeToString(sealed) != text {
		return Token{}, common.Denied.Errorf("the upload token is not valid: use it exactly as Location gave it")
	}
	t := Token{Upload: common.ID(message), Expires: common.Time(binary.BigEndian.Uint64(message[id:])), Key: string(message[fixed:])}
	copy(t.fingerprint[:], message[id+8:])
	if t.Expires <= common.Now() {
		return Token{}, common.Denied.Errorf("the upload token expired at %s: start the upload again", t.Expires.Std().Format(time.RFC3339))
	}
	return t, nil
}

// CheckToken is ParseToken, and also refuses a token whose holder could no longer begin the upload.
func (k *Keyring) CheckToken(ctx context.Context, text string) (Token, error) {
	t, err := k.ParseToken(text)
	switch {
	case err != nil:
		return t, err
	case t.Key == "" && len(k.anonymous.Grants) == 0:
		return Token{}, common.Denied.Errorf("this upload began without a key, and the store now needs one")
	case t.Key == "":
		return t, nil
	}
	_, secret, err := k.Lookup(ctx, t.Key)
	if errors.Is(err, common.Unauthenticated) || err == nil && !hmac.Equal(t.fingerprint[:], fingerprint(secret)) {
		return Token{}, common.Denied.Errorf("the key that began this upload has been revoked or changed")
	}
	return t, err
}
