package common

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"log/slog"
)

// Secret is a password or key. It prints as a placeholder, so that it cannot slip into a log.
type Secret string

// NewSecret returns 40 random letters and digits, which hold 200 bits.
func NewSecret() Secret { return Secret(rand.Text()[:20] + rand.Text()[:20]) }

func (Secret) String() string { return "[secret]" }

// Derive returns a 256-bit key for one purpose. It tells nothing of the secret or of the keys for other purposes.
func (s Secret) Derive(purpose string) []byte {
	mac := hmac.New(sha256.New, []byte(s))
	mac.Write([]byte("doss " + purpose))
	return mac.Sum(nil)
}

// LogValue does for a log in JSON what String does for one in text.
func (s Secret) LogValue() slog.Value { return slog.StringValue(s.String()) }
