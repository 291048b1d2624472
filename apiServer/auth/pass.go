package auth

import (
	"context"
	"time"

	"github.com/fxamacker/cbor/v2"

	"doss/common"
)

// Purpose is what a pass is for. A pass for one purpose is worthless for another.
type Purpose string

// The purposes.
const (
	// Session lets a browser act as the key without keeping its secret.
	Session Purpose = "session"
	// Link lets anyone download one object.
	Link Purpose = "link"
	// Archive lets anyone download some objects and folders as a ZIP.
	Archive Purpose = "download"
)

// Pass stands in for a key until it expires, the key is revoked or the key's secret changes.
// Nothing of it is stored, so it works on every apiServer.
type Pass struct {
	Key     string      `cbor:"1,keyasint"`
	Expires common.Time `cbor:"2,keyasint"`
	// Bucket, Name and Version are a link's object. Version 0 is whichever is newest.
	Bucket  string `cbor:"3,keyasint,omitempty"`
	Name    string `cbor:"4,keyasint,omitempty"`
	Version int64  `cbor:"5,keyasint,omitempty"`
	// Time is that version's, since its number may be given out again.
	Time common.Time `cbor:"6,keyasint,omitempty"`
	// Token is the session token, if Key is temporary.
	Token string `cbor:"7,keyasint,omitempty"`
	// Inline is the media type under which a link shows its object in the browser. Without one it is an attachment.
	Inline string `cbor:"8,keyasint,omitempty"`
	// Objects and Folders are what an archive holds. Their names follow Name.
	Objects []string `cbor:"9,keyasint,omitempty"`
	Folders []string `cbor:"10,keyasint,omitempty"`
}

type boundPass struct {
	Pass
	Fingerprint []byte `cbor:"0,keyasint"`
}

// IssuePass returns the pass as text that is safe in a URL.
func (k *Keyring) IssuePass(ctx context.Context, purpose Purpose, p Pass) (string, error) {
	fingerprint, err := k.fingerprint(ctx, handle{p.Key, p.Token})
	if err != nil {
		return "", err
	}
	message, err := cbor.Marshal(boundPass{p, fingerprint})
	return sealer{k.secret, string(purpose)}.SealText(message), err
}

// CheckPass returns a pass and its key's principal as that is now. It fails with Unauthenticated if the pass is no good.
func (k *Keyring) CheckPass(ctx context.Context, purpose Purpose, text string) (Pass, Principal, error) {
	var p boundPass
	message, ok := sealer{k.secret, string(purpose)}.OpenText(text)
	if !ok || cbor.Unmarshal(message, &p) != nil {
		return Pass{}, Principal{}, common.Unauthenticated.Errorf("the %s is not valid: it is incomplete, altered or from another store", purpose)
	}
	if p.Expires <= common.Now() {
		return Pass{}, Principal{}, common.Unauthenticated.Errorf("the %s expired at %s", purpose, p.Expires.Std().Format(time.RFC3339))
	}
	who, same, err := k.bound(ctx, handle{p.Key, p.Token}, p.Fingerprint)
	if err == nil && !same {
		return Pass{}, Principal{}, common.Unauthenticated.Errorf("the %s has ended, because its key was revoked, disabled or changed, or has expired", purpose)
	}
	return p.Pass, who, err
}
