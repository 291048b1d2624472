package auth

import (
	"log/slog"
	"net/netip"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/stretchr/testify/require"

	"doss/meta"
	"doss/meta/embedded"
)

func TestRekeyDeletesADamagedKeyOnlyIfToldTo(t *testing.T) {
	ctx := t.Context()
	store, err := embedded.Open(vfs.NewMem(), "meta", slog.New(slog.DiscardHandler))
	require.NoError(t, err)
	t.Cleanup(func() { require.NoError(t, store.Close()) })
	_, err = meta.Join(ctx, store, "old", true)
	require.NoError(t, err)
	require.NoError(t, meta.Update(ctx, store, func(tx *meta.Tx) error {
		tx.Put(meta.AccessKey{ID: "whole", Secret: keySealer("old").Seal([]byte("secret"), "whole")})
		tx.Put(meta.AccessKey{ID: "damaged", Secret: []byte("noise")})
		return nil
	}))
	_, _, err = Rekey(ctx, store, "old", "new", false)
	require.ErrorContains(t, err, "the key damaged")
	kept, dropped, err := Rekey(ctx, store, "old", "new", true)
	require.NoError(t, err)
	require.Equal(t, []int{1, 1}, []int{kept, dropped})
	_, err = NewKeyring(store, Credentials{}, "new", false).Verify(ctx, Credentials{"whole", "secret"}, "", netip.Addr{})
	require.NoError(t, err)
}
