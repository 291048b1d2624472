package auth

import (
	"context"
	"crypto/hmac"
	"errors"
	"strconv"

	"doss/common"
)

const fingerprintSize = 12

// fingerprint binds a token, a pass or temporary credentials to a key as it is now.
func (k *Keyring) fingerprint(ctx context.Context, h handle) ([]byte, error) {
	c, err := k.lookup(ctx, h)
	if err != nil {
		return nil, err
	}
	return c.who.fingerprint, nil
}

// fingerprintOf takes the key's creation, which tells it from an earlier one with the same ID and secret.
func fingerprintOf(secret common.Secret, created common.Time) []byte {
	purpose := "pass"
	if created != 0 {
		purpose += " " + strconv.FormatInt(int64(created), 10)
	}
	return secret.Derive(purpose)[:fingerprintSize]
}

// bound returns a key's principal, and false if the key does not work now, or has changed since it gave a fingerprint.
func (k *Keyring) bound(ctx context.Context, h handle, fingerprint []byte) (Principal, bool, error) {
	c, err := k.lookup(ctx, h)
	if err == nil {
		err = c.usable()
	}
	if errors.Is(err, common.Unauthenticated) {
		return Principal{}, false, nil
	} else if err != nil {
		return Principal{}, false, err
	}
	return c.who, hmac.Equal(fingerprint, c.who.fingerprint), nil
}

// Renew returns a principal as it is now, for a request that has taken a while to arrive.
func (k *Keyring) Renew(ctx context.Context, who Principal) (Principal, error) {
	if who.Key == "" {
		return who, nil
	}
	now, same, err := k.bound(ctx, handle{who.Key, who.Token}, who.fingerprint)
	if err == nil && !same {
		return Principal{}, unusable("the key %s stopped working while the request was being sent", who.Key)
	}
	now.Proof = who.Proof
	return now, err
}
