package config_test

import (
	"bytes"
	"encoding/base64"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/config"
	"doss/utils/crypt"
)

func TestAKeyIsTextOrAFile(t *testing.T) {
	key := crypt.Key(bytes.Repeat([]byte{0xff, '\n'}, 16))
	text := base64.StdEncoding.EncodeToString(key[:])
	file := func(content string) string {
		path := filepath.Join(t.TempDir(), "key")
		require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
		return path
	}
	utf16 := "\xff\xfe" + strings.Join(strings.Split(text+"\r\n", ""), "\x00") + "\x00" // as PowerShell redirects
	for _, value := range []string{text, text + "\n", file(text), file(utf16), file("\ufeff" + text + "\r\n"), file(string(key[:]))} {
		got, err := config.ReadKey(value)
		require.NoError(t, err)
		require.Equal(t, key, got)
	}
	for value, reason := range map[string]string{
		text[4:]: "29 bytes", text[1:]: "not base64", "/no/such/file": "no file", t.TempDir(): "cannot be read",
		file(""): "0 bytes", file("a password of thirty-two letters"): "something else", file(text + text): "something else",
		file(string(key[1:])): "something else",
	} {
		_, err := config.ReadKey(value)
		require.ErrorContains(t, err, reason)
		require.NotContains(t, err.Error(), text[4:20])
	}
}
