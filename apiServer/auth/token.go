package auth

import (
	"context"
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
	// Key is the access key that began the upload. Revoking it, or changing its secret, ends the token too.
	Key         string
	fingerprint [fingerprintSize]byte
}

func (k *Keyring) tokenSealer() Sealer { return Sealer{k.secret, "upload token"} }

// IssueToken returns the token as text that is safe in a URL.
func (k *Keyring) IssueToken(ctx context.Context, t Token) (text string, err error) {
	t.fingerprint, err = k.fingerprintOf(ctx, t.Key)
	return k.sealToken(t), err
}

// CheckToken fails with Denied if the token is not exactly one that was issued, has expired, or has lost its key.
func (k *Keyring) CheckToken(ctx context.Context, text string) (Token, error) {
	t, err := k.openToken(text)
	if err != nil {
		return t, err
	}
	now, err := k.fingerprintOf(ctx, t.Key)
	if errors.Is(err, common.Unauthenticated) || err == nil && now != t.fingerprint {
		err = common.Denied.Errorf("the key that began this upload has been revoked or changed")
	}
	return t, err
}

// fingerprintOf takes the empty key for whoever --anonymous lets in.
func (k *Keyring) fingerprintOf(ctx context.Context, key string) ([fingerprintSize]byte, error) {
	if key == "" && len(k.anonymous.Grants) > 0 {
		return [fingerprintSize]byte{}, nil
	}
	_, secret, err := k.Lookup(ctx, key)
	return [fingerprintSize]byte(fingerprint(secret)), err
}

func (k *Keyring) sealToken(t Token) string {
	message := slices.Concat(t.Upload[:], t.fingerprint[:], binary.BigEndian.AppendUint64(nil, uint64(t.Expires)), []byte(t.Key))
	return base64.RawURLEncoding.EncodeToString(k.tokenSealer().Seal(message, ""))
}

func (k *Keyring) openToken(text string) (Token, error) {
	const fixed = len(common.ID{}) + fingerprintSize + 8
	sealed, _ := base64.RawURLEncoding.DecodeString(text)
	message, ok := k.tokenSealer().Open(sealed, "")
	// The decoder forgives line breaks and stray bits, which would let an altered token pass.
	if !ok || len(message) < fixed || base64.RawURLEncoding.EncodeToString(sealed) != text {
		return Token{}, common.Denied.Errorf("the upload token is not valid: use it exactly as Location gave it")
	}
	t := Token{Upload: common.ID(message), Expires: common.Time(binary.BigEndian.Uint64(message[fixed-8:])), Key: string(message[fixed:])}
	t.fingerprint = [fingerprintSize]byte(message[len(t.Upload):])
	if t.Expires <= common.Now() {
		return Token{}, common.Denied.Errorf("the upload token expired at %s: start the upload again", t.Expires.Std().Format(time.RFC3339))
	}
	return t, nil
}
