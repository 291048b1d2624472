package auth

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/rand"
	"encoding/json"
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
	// maxSessionPolicy keeps a token within the 8 KiB that proxies allow a header or a URL.
	maxSessionPolicy   = 4 * common.KiB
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
	Policy      string        `cbor:"7,keyasint,omitempty"`
	Policies    []string      `cbor:"8,keyasint,omitempty"`
}

func (k *Keyring) sessionSealer() sealer { return sealer{k.secret, "session token"} }

// Assume returns temporary credentials that derive from a principal's key.
func (k *Keyring) Assume(ctx context.Context, parent Principal, a Assumption) (t Temporary, err error) {
	if parent.Token != "" {
		return t, common.Denied.Errorf("temporary credentials cannot be traded for others: use the key that they came from")
	}
	s := session{Key: "ASIA" + rand.Text()[:16], Secret: common.NewSecret(), Expires: meta.Sooner(common.Now().Add(a.Life), parent.Expires), Parent: parent.Key, Name: a.Session}
	if s.Policy, err = compactPolicy(a.Policy); err != nil {
		return t, err
	}
	if s.Policies = edited(nil, a.Policies, nil); len(s.Policies) > maxSessionPolicies {
		return t, common.Invalid.Errorf("the session has %d named policies: the limit is %d", len(s.Policies), maxSessionPolicies)
	}
	if err := checkAttachable(ctx, k.store, s.Policies); err != nil {
		return t, err
	}
	if s.Fingerprint, err = k.fingerprint(ctx, handle{key: parent.Key}); err != nil {
		return t, err
	}
	message, err := cbor.Marshal(s)
	return Temporary{Credentials{s.Key, s.Secret}, k.sessionSealer().SealText(message), s.Expires}, err
}

func compactPolicy(text string) (string, error) {
	if text == "" {
		return "", nil
	}
	if _, err := policy.Parse([]byte(text), ""); err != nil {
		return "", err
	}
	var compact bytes.Buffer
	if err := json.Compact(&compact, bytes.TrimPrefix([]byte(text), []byte("\ufeff"))); err != nil {
		return "", err
	}
	if compact.Len() > maxSessionPolicy {
		return "", common.Invalid.Codef("PolicyTooLarge", "the session policy has %d bytes without its spaces: the limit is %d", compact.Len(), maxSessionPolicy)
	}
	return compact.String(), nil
}

func (k *Keyring) openSession(h handle) (s session, ok bool) {
	message, ok := k.sessionSealer().OpenText(h.token)
	ok = ok && cbor.Unmarshal(message, &s) == nil
	return s, ok && s.Key == h.key
}

// resolveSession gives the session what its parent has now, and no more.
func (k *Keyring) resolveSession(ctx context.Context, s session, token string) (*credential, error) {
	parent, err := k.resolveStored(ctx, s.Parent)
	if common.KindOf(err) == common.Unauthenticated || err == nil && !hmac.Equal(parent.fingerprint, s.Fingerprint) {
		return nil, unusable("the key that these temporary credentials came from has been revoked or changed")
	} else if err != nil {
		return nil, err
	}
	c := &credential{who: parent.who, secret: s.Secret, fingerprint: fingerprintOf(s.Secret, 0), fault: parent.fault}
	c.who.Key, c.who.Token, c.who.Session, c.who.Expires = s.Key, token, s.Name, meta.Sooner(s.Expires, parent.who.Expires)
	limit := PolicySet{Name: "the session's policy"}
	if limit.Policies, err = k.attach(ctx, c, s.Policies, "", false); err != nil {
		return nil, err
	}
	if s.Policy != "" {
		limit.Policies = append(limit.Policies, Attached{Policy: k.parse(c, s.Policy, limit.Name), Name: limit.Name})
	}
	if len(limit.Policies) > 0 {
		c.who.Limits = append(slices.Clip(c.who.Limits), limit)
	}
	return c, nil
}
