package harness

import (
	"encoding/base64"
	"os"
)

// MasterKey returns one of a series of encryption keys, in base64.
func MasterKey(n int) string { return base64.StdEncoding.EncodeToString(Random(-1-n, 32)) }

// Encrypted reports whether TEST_DOSS_ENCRYPTED asks that every store under test be encrypted.
func Encrypted() bool { return os.Getenv("TEST_DOSS_ENCRYPTED") != "" }

// WithKey returns the setting that encrypts a store with a key of the series.
func WithKey(n int) string { return "DOSS_ENCRYPTION_KEY=" + MasterKey(n) }

func encryptionSettings() []string {
	if !Encrypted() {
		return nil
	}
	return []string{WithKey(0)}
}
