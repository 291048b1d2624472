package auth

import (
	"context"
	"encoding/binary"
	"slices"
	"strings"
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
	// Session is the session token, if Key is temporary.
	Session string

	fingerprint [fingerprintSize]byte
}

func (k *Keyring) tokenSealer() sealer { return sealer{k.secret, "upload token"} }

// IssueToken returns the token as text that is safe in a URL.
func (k *Keyring) IssueToken(ctx context.Context, t Token) (string, error) {
	if t.Key != "" {
		fingerprint, err := k.fingerprint(ctx, handle{t.Key, t.Session})
		if err != nil {
			return "", err
		}
		copy(t.fingerprint[:], fingerprint)
	}
	return k.sealToken(t), nil
}

func (k *Keyring) sealToken(t Token) string {
	message := slices.Concat(binary.BigEndian.AppendUint64(t.Upload[:], uint64(t.Expires)), t.fingerprint[:], []byte(t.Key))
	if t.Session != "" {
		message = append(message, ":"+t.Session...) // no key's name has a colon
	}
	return k.tokenSealer().SealText(message)
}

// parseToken fails with Denied if the token is not exactly one that was issued, or has expired.
func (k *Keyring) parseToken(text string) (Token, error) {
	const id, fixed = len(common.ID{}), len(common.ID{}) + 8 + fingerprintSize
	message, ok := k.tokenSealer().OpenText(text)
	if !ok || len(message) < fixed {
		return Token{}, common.Denied.Errorf("the upload token is not valid: use it exactly as Location gave it")
	}
	t := Token{Upload: common.ID(message), Expires: common.Time(binary.BigEndian.Uint64(message[id:]))}
	t.Key, t.Session, _ = strings.Cut(string(message[fixed:]), ":")
	copy(t.fingerprint[:], message[id+8:])
	if t.Expires <= common.Now() {
		return Token{}, common.Denied.Errorf("the upload token expired at %s: start the upload again", t.Expires.Std().Format(time.RFC3339))
	}
	return t, nil
}

// CheckToken also returns the token's principal as that is now. It fails with Denied for a token that is altered or
// expired, or whose key no longer works.
func (k *Keyring) CheckToken(ctx context.Context, text string) (Token, Principal, error) {
	t, err := k.parseToken(text)
	switch {
	case err != nil:
		return t, Principal{}, err
	case t.Key == "" && !k.anonymous.HasRights():
		return Token{}, Principal{}, common.Denied.Errorf("this upload began without a key, and the store now needs one")
	case t.Key == "":
		return t, k.anonymous, nil
	}
	who, same, err := k.bound(ctx, handle{t.Key, t.Session}, t.fingerprint[:])
	if err == nil && !same {
		return Token{}, Principal{}, common.Denied.Errorf("the key that began this upload has expired, or been revoked, disabled or changed")
	}
	return t, who, err
}
