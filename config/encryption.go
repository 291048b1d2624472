package config

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"doss/common"
	"doss/utils/crypt"
)

// loadMasterKeys parses the master keys. No message quotes a setting, which may be a key with a typing error in it.
func (s *Settings) loadMasterKeys(p *problems) {
	load := func(setting string, value common.Secret) *crypt.Key {
		if value == "" {
			return nil
		}
		key, err := ReadKey(string(value))
		p.unless(err == nil, setting, "is not a key: %v. Give 32 bytes in base64, as from openssl rand -base64 32, or the path of a file that holds them", err)
		return &key
	}
	s.MasterKey, s.OldMasterKey = load("encryption-key", s.EncryptionKey), load("old-encryption-key", s.OldEncryptionKey)
	p.unless(s.OldMasterKey == nil || s.MasterKey != nil, "old-encryption-key", "needs the new key beside it, in --encryption-key (DOSS_ENCRYPTION_KEY): encryption cannot be turned off")
}

// ReadKey takes a key in base64, or the path of a file that has it in base64 or as its 32 bytes.
func ReadKey(value string) (crypt.Key, error) {
	key, textErr := crypt.ParseKey(strings.TrimSpace(value))
	if textErr == nil {
		return key, nil
	}
	data, err := readKeyFile(value)
	if failure, ok := errors.AsType[*fs.PathError](err); ok {
		if errors.Is(err, fs.ErrNotExist) {
			return key, fmt.Errorf("%w, and no file has that path", textErr)
		}
		return key, fmt.Errorf("its file cannot be read: %w", failure.Err)
	} else if err != nil {
		return key, err
	}
	// 32 characters of text would be a short key in base64, or a password. Random bytes are next to never all printable.
	if len(data) == crypt.KeySize && bytes.ContainsFunc(data, func(r rune) bool { return r > '~' || r < ' ' && r != '\n' && r != '\r' && r != '\t' }) {
		return crypt.Key(data), nil
	}
	if data, err = decodeText(data); err != nil {
		return key, errors.New("its file holds something else (neither text nor 32 bytes)")
	}
	if key, err = crypt.ParseKey(strings.TrimSpace(string(data))); err != nil {
		return key, fmt.Errorf("its file holds something else (%w)", err)
	}
	return key, nil
}

func readKeyFile(path string) ([]byte, error) {
	path, err := ExpandFile(path)
	if err != nil {
		return nil, err
	}
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return io.ReadAll(io.LimitReader(f, common.KiB))
}
