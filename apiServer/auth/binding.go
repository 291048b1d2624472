package auth

import (
	"context"
	"crypto/hmac"
	"errors"
	"strconv"

	"doss/common"
)

const fingerprintSize = 12

// fingerprint binds a token or a pass to a key as it is now.
func (k *Keyring) fingerprint(ctx context.Context, id string) (Principal, []byte, error) {
	who, secret, err := k.Lookup(ctx, id)
	purpose := "pass"
	if who.since != 0 {
		purpose += " " + strconv.FormatInt(int64(who.since), 10)
	}
	return who, secret.Derive(purpose)[:fingerprintSize], err
}

// bound returns a key's principal, and false if the key has been revoked or changed since it gave a fingerprint.
func (k *Keyring) bound(ctx context.Context, id string, fingerprint []byte) (Principal, bool, error) {
	who, now, err := k.fingerprint(ctx, id)
	if errors.Is(err, common.Unauthenticated) {
		return Principal{}, false, nil
	}
	return who, hmac.Equal(fingerprint, now), err
}
