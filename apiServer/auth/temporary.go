package auth

import (
	"bytes"
	"cmp"
	"compress/flate"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"io"
	"slices"
	"time"

	"github.com/fxamacker/cbor/v2"

	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// The codes of the errors for a session token.
const (
	ExpiredToken = "ExpiredToken"
	InvalidToken = "InvalidToken"
)

const (
	// maxPacked keeps a token within the 8 KiB that proxies allow a header or a URL.
	maxPacked          = 4 * common.KiB
	maxSessionPolicies = 10
)

// Assumption asks for temporary credentials. If it has policies, they may do only what one of those allows too.
type Assumption struct {
	Session  string
	Life     time.Duration
	Policy   string
	Policies []string
}

// Temporary is credentials that are not stored. They end with their time, or with the key that asked for them.
type Temporary struct {
	Credentials
	Token   string
	Expires common.Time
}

// session is what a session token holds.
type session struct {
	Key         string        `cbor:"1,keyasint"`
	Secret      common.Secret `cbor:"2,keyasint"`
	Expires     common.Time   `cbor:"3,keyasint"`
	Parent      string        `cbor:"4,keyasint"`
	Fingerprint []byte        `cbor:"5,keyasint"`
	Name        string        `cbor:"6,keyasint,omitempty"`
	// Policy is compressed, since the token is sent and signed with every request.
	Policy   []byte   `cbor:"7,keyasint,omitempty"`
	Policies []string `cbor:"8,keyasint,omitempty"`
}

func (k *Keyring) sessionSealer() sealer { return sealer{k.secret, "session token"} }

// Assume returns temporary credentials that derive from a principal's key.
func (k *Keyring) Assume(ctx context.Context, parent Principal, a Assumption) (t Temporary, err error) {
	if parent.Token != "" {
		return t, common.Denied.Errorf("temporary credentials cannot be traded for others: use the key that they came from")
	}
	s := session{Key: "ASIA" + rand.Text()[:16], Secret: common.NewSecret(), Expires: meta.Sooner(common.Now().Add(a.Life), parent.Expires), Name: a.Session}
	s.Parent, s.Fingerprint = parent.Key, parent.fingerprint
	if s.Policy, err = packPolicy(a.Policy); err != nil {
		return t, err
	}
	if s.Policies = edited(nil, a.Policies, nil); len(s.Policies) > maxSessionPolicies {
		return t, common.Invalid.Errorf("the session has %d named policies: the limit is %d", len(s.Policies), maxSessionPolicies)
	}
	if err := checkAttachable(ctx, k.store, s.Policies); err != nil {
		return t, err
	}
	message, err := cbor.Marshal(s)
	return Temporary{Credentials{s.Key, s.Secret}, k.sessionSealer().SealText(message), s.Expires}, err
}

func packPolicy(text string) ([]byte, error) {
	if text == "" {
		return nil, nil
	}
	if _, err := policy.Parse([]byte(text), ""); err != nil {
		return nil, err
	}
	var packed bytes.Buffer
	w, _ := flate.NewWriter(&packed, flate.DefaultCompression) // fails only for a level that does not exist
	_, err := io.WriteString(w, text)
	if err = cmp.Or(err, w.Close()); err == nil && packed.Len() > maxPacked {
		err = common.Invalid.Codef("PolicyTooLarge", "the session policy has %d bytes once compressed: the limit is %d", packed.Len(), maxPacked)
	}
	return packed.Bytes(), err
}

// unpackPolicy leaves it to the parser to refuse what was cut short.
func unpackPolicy(packed []byte) string {
	text, _ := io.ReadAll(io.LimitReader(flate.NewReader(bytes.NewReader(packed)), policy.MaxSize))
	return string(text)
}

func (k *Keyring) openSession(h handle) (s session, ok bool) {
	message, ok := k.sessionSealer().OpenText(h.token)
	ok = ok && cbor.Unmarshal(message, &s) == nil
	return s, ok && s.Key == h.key
}

// resolveSession gives the session what its parent has now, and no more.
func (k *Keyring) resolveSession(ctx context.Context, s session, token string) (*credential, error) {
	parent, err := k.resolveStored(ctx, s.Parent)
	if common.KindOf(err) == common.Unauthenticated || err == nil && !hmac.Equal(parent.who.fingerprint, s.Fingerprint) {
		return nil, unusable("the key that these temporary credentials came from has been revoked or changed")
	} else if err != nil {
		return nil, err
	}
	c := &credential{who: parent.who, secret: s.Secret, fault: parent.fault}
	c.who.fingerprint = fingerprintOf(s.Secret, 0)
	c.who.Key, c.who.Token, c.who.Session, c.who.Expires = s.Key, token, s.Name, meta.Sooner(s.Expires, parent.who.Expires)
	limit := PolicySet{Name: "the session's policy"}
	if limit.Policies, err = k.attach(ctx, c, s.Policies, "", false); err != nil {
		return nil, err
	}
	if len(s.Policy) > 0 {
		limit.Policies = append(limit.Policies, Attached{Policy: k.parse(c, unpackPolicy(s.Policy), limit.Name), Name: limit.Name})
	}
	if len(limit.Policies) > 0 {
		c.who.Limits = append(slices.Clip(c.who.Limits), limit)
	}
	return c, nil
}
