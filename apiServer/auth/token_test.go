package auth

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/common"
)

func FuzzParseToken(f *testing.F) {
	keyring := &Keyring{secret: "cluster secret"}
	token := Token{Upload: common.ID{1}, Expires: common.At(time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)), Key: "key"}
	issued := keyring.sealToken(token)
	f.Add(0, "")
	f.Add(len(issued), "\n")
	f.Add(len(issued)-1, "B")
	f.Fuzz(func(t *testing.T, at int, patch string) {
		at = min(max(at, 0), len(issued))
		text := issued[:at] + patch + issued[min(at+len(patch), len(issued)):]
		if got, err := keyring.parseToken(text); text == issued {
			require.Equal(t, token, got)
		} else {
			require.ErrorIs(t, err, common.Denied)
		}
	})
}

func TestATokenIsGoodInOneClusterAndForOnePurpose(t *testing.T) {
	keyring := &Keyring{secret: "cluster secret"}
	_, err := (&Keyring{secret: "another secret"}).parseToken(keyring.sealToken(Token{Expires: common.Now().Add(time.Hour)}))
	require.ErrorIs(t, err, common.Denied)
	_, ok := keyring.tokenSealer().Open(keySealer(keyring.secret).Seal(make([]byte, 40), ""), "")
	require.False(t, ok)
}

func TestATokenEndsWithTheAccessThatBeganIt(t *testing.T) {
	before := NewKeyring(nil, Credentials{"root", "old"}, "cluster secret", true)
	after := NewKeyring(nil, Credentials{"root", "new"}, "cluster secret", false)
	for _, key := range []string{"root", ""} {
		text, err := before.IssueToken(t.Context(), Token{Expires: common.Now().Add(time.Hour), Key: key})
		require.NoError(t, err)
		_, _, err = before.CheckToken(t.Context(), text)
		require.NoError(t, err)
		_, _, err = after.CheckToken(t.Context(), text)
		require.ErrorIs(t, err, common.Denied)
	}
}
