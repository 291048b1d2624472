package auth

import (
	"context"
	"encoding/binary"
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

func (k *Keyring) tokenSealer() sealer { return sealer{k.secret, "upload token"} }

// IssueToken returns the token as text that is safe in a URL.
func (k *Keyring) IssueToken(ctx context.Context, t Token) (string, error) {
	if t.Key != "" {
		_, fingerprint, err := k.fingerprint(ctx, t.Key)
		if err != nil {
			return "", err
		}
		copy(t.fingerprint[:], fingerprint)
	}
	return k.sealToken(t), nil
}

func (k *Keyring) sealToken(t Token) string {
	message := slices.Concat(binary.BigEndian.AppendUint64(t.Upload[:], uint64(t.Expires)), t.fingerprint[:], []byte(t.Key))
	return k.tokenSealer().SealText(message)
}

// parseToken fails with Denied if the token is not exactly one that was issued, or has expired.
func (k *Keyring) parseToken(text string) (Token, error) {
	const id, fixed = len(common.ID{}), len(common.ID{}) + 8 + fingerprintSize
	message, ok := k.tokenSealer().OpenText(text)
	if !ok || len(message) < fixed {
		return Token{}, common.Denied.Errorf("the upload token is not valid: use it exactly as Location gave it")
	}
	t := Token{Upload: common.ID(message), Expires: common.Time(binary.BigEndian.Uint64(message[id:])), Key: string(message[fixed:])}
	copy(t.fingerprint[:], message[id+8:])
	if t.Expires <= common.Now() {
		return Token{}, common.Denied.Errorf("the upload token expired at %s: start the upload again", t.Expires.Std().Format(time.RFC3339))
	}
	return t, nil
}

// CheckToken fails with Denied for a token that is altered or expired, or whose holder could no longer begin the upload.
func (k *Keyring) CheckToken(ctx context.Context, text string) (Token, error) {
	t, err := k.parseToken(text)
	switch {
	case err != nil:
		return t, err
	case t.Key == "" && len(k.anonymous.Grants) == 0:
		return Token{}, common.Denied.Errorf("this upload began without a key, and the store now needs one")
	case t.Key == "":
		return t, nil
	}
	_, same, err := k.bound(ctx, t.Key, t.fingerprint[:])
	if err == nil && !same {
		return Token{}, common.Denied.Errorf("the key that began this upload has been revoked or changed")
	}
	return t, err
}
