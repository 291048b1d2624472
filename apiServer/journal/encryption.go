package journal

import (
	"bytes"
	"cmp"
	"context"

	"doss/apiServer/kms"
	"doss/common"
	"doss/utils/crypt"
)

// encryptedMagic starts the payload of an encrypted store's entry, which no plain one does:
//
//	payload = "DOSSENC" format:1 wrapped:60 sealed
//
// wrapped is the store's key under the master key of the time. Any entry that the operator's key opens thus opens them all.
const (
	encryptedMagic  = "DOSSENC"
	encryptedFormat = 1
	encryptedHeader = len(encryptedMagic) + 1 + crypt.WrappedSize
)

// encrypt returns an entry's payload as it is stored, and the generation of the master key that opens it.
func (l *leader) encrypt(ctx context.Context, id common.ID, payload []byte) ([]byte, int64, error) {
	key, err := l.Keys.Current(ctx)
	if err != nil || !l.Keys.Enabled() {
		return payload, 0, err
	}
	header := append(append([]byte(encryptedMagic), encryptedFormat), key.Wrapped...)
	return l.Keys.Journal().Seal(header, payload, id[:]), key.Generation, nil
}

// wrappedKey returns nil for the start of a plain payload.
func wrappedKey(payload []byte) ([]byte, error) {
	switch {
	case !bytes.HasPrefix(payload, []byte(encryptedMagic)) || len(payload) < encryptedHeader:
		return nil, nil
	case payload[len(encryptedMagic)] > encryptedFormat:
		return nil, common.NewerFormat.Errorf("the journal's encryption has format %d and this release reads up to %d: upgrade doss", payload[len(encryptedMagic)], encryptedFormat)
	}
	return payload[len(encryptedMagic)+1 : encryptedHeader], nil
}

// unlock fails if the journal has encrypted entries, and the master keys open none of them.
func (c *catalog) unlock(masters kms.MasterKeys) (refusal error) {
	for wrapped := range c.wrapped {
		key, _, err := masters.Unwrap([]byte(wrapped))
		if refusal = cmp.Or(refusal, err); err == nil {
			c.sealers = append(c.sealers, kms.JournalSealer(key))
		}
	}
	if len(c.sealers) > 0 {
		return nil
	}
	return refusal
}

func (c *catalog) decrypt(id common.ID, payload []byte) ([]byte, error) {
	if wrapped, err := wrappedKey(payload); wrapped == nil {
		return payload, err
	}
	for _, sealer := range c.sealers {
		if plain, err := sealer.Open(payload[encryptedHeader:], id[:]); err == nil {
			return plain, nil
		}
	}
	return nil, common.Corrupt.Errorf("entry %s of the journal cannot be decrypted: %w", id, crypt.ErrAltered)
}
