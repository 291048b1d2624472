package auth

import (
	"encoding/base64"
	"encoding/binary"
	"time"

	"doss/common"
)

// Token is the credential for one resumable upload.
type Token struct {
	Upload  common.ID
	Expires common.Time
	// Key is the access key that began the upload. Revoking it ends the token too.
	Key string
}

func (k *Keyring) tokenSealer() Sealer { return Sealer{k.secret, "upload token"} }

// IssueToken returns the token as text that is safe in a URL.
func (k *Keyring) IssueToken(t Token) string {
	message := append(binary.BigEndian.AppendUint64(t.Upload[:], uint64(t.Expires)), t.Key...)
	return base64.RawURLEncoding.EncodeToString(k.tokenSealer().Seal(message, ""))
}

// ParseToken fails with Denied if the token is not exactly one that was issued, or has expired.
func (k *Keyring) ParseToken(text string) (Token, error) {
	const fixed = len(common.ID{}) + 8
	sealed, _ := base64.RawURLEncoding.DecodeString(text)
	message, ok := k.tokenSealer().Open(sealed, "")
	// The decoder forgives line breaks and stray bits, which would let an altered token pass.
	if !ok || len(message) < fixed || base64.RawURLEncoding.EncodeToString(sealed) != text {
		return Token{}, common.Denied.Errorf("the upload token is not valid: use it exactly as Location gave it")
	}
	t := Token{Upload: common.ID(message), Expires: common.Time(binary.BigEndian.Uint64(message[fixed-8:])), Key: string(message[fixed:])}
	if t.Expires <= common.Now() {
		return Token{}, common.Denied.Errorf("the upload token expired at %s: start the upload again", t.Expires.Std().Format(time.RFC3339))
	}
	return t, nil
}
