package auth

import (
	"context"
	"time"

	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// maxAge is how long a change may go unheeded on another apiServer.
const maxAge = time.Second

// handle is what a request names its credentials by.
type handle struct{ key, token string }

// credential is a key with all that follows from it. It is never changed.
type credential struct {
	who    Principal
	secret common.Secret
	// fault says why it does not work, its expiry aside.
	fault error
}

type resolved struct {
	*credential
	read    time.Time
	changes int64
}

func (c *credential) usable() error {
	if c.fault != nil || c.who.Expires == 0 || c.who.Expires > common.Now() {
		return c.fault
	}
	at := c.who.Expires.Std().Format(time.RFC3339)
	if c.who.Token != "" {
		return common.Unauthenticated.Codef(ExpiredToken, "the temporary credentials expired at %s", at)
	}
	return unusable("the key %s expired at %s", c.who.Key, at)
}

func unusable(format string, args ...any) error {
	return common.Unauthenticated.Codef("InvalidAccessKeyId", format, args...)
}

// lookup fails with Unauthenticated if there is no such key. It never keeps an absence, so a new key works at once.
func (k *Keyring) lookup(ctx context.Context, h handle) (*credential, error) {
	if h.key != "" && h.key == k.root.who.Key {
		return k.root, nil
	}
	if !common.ValidKeyID(h.key) {
		return nil, wrongKey()
	}
	changes := k.changes.Load()
	if hit, ok := k.resolved.Get(h); ok && hit.changes == changes && time.Since(hit.read) < maxAge {
		return hit.credential, nil
	}
	read := time.Now()
	c, err := k.resolve(ctx, h)
	if err == nil && (c.who.Token != "" || h.token == "") {
		k.resolved.Add(h, resolved{c, read, changes})
	}
	return c, err
}

// resolve reads past the cache, so that no age adds to another.
func (k *Keyring) resolve(ctx context.Context, h handle) (*credential, error) {
	if h.token == "" {
		return k.resolveStored(ctx, h.key)
	}
	if s, ok := k.openSession(h); ok {
		return k.resolveSession(ctx, s, h.token)
	}
	// A stored key may come with a token that was left in the environment for something else.
	c, err := k.lookup(ctx, handle{key: h.key})
	if common.KindOf(err) == common.Unauthenticated {
		err = common.Unauthenticated.Codef(InvalidToken, "the session token is incomplete, altered, from another store or for another access key")
	}
	return c, err
}

func (k *Keyring) resolveStored(ctx context.Context, id string) (*credential, error) {
	if id == k.root.who.Key {
		return k.root, nil
	}
	key, found, err := meta.Get[meta.AccessKey](ctx, k.store, id)
	if err != nil {
		return nil, err
	} else if !found {
		return nil, wrongKey()
	}
	secret, ok := keySealer(k.secret).Open(key.Secret, key.ID)
	if !ok {
		return nil, common.Corrupt.Errorf("the secret of the key %s cannot be decrypted", key.ID)
	}
	c := &credential{secret: common.Secret(secret)}
	c.who = Principal{Key: id, Identity: policy.Caller{Name: id, Key: id}, User: key.User, Grants: key.Grants, Expires: key.Expires}
	if c.who.fingerprint = fingerprintOf(c.secret, key.Created); key.Disabled {
		c.fail(unusable("the key %s is disabled", id))
	}
	sets, err := k.keySets(ctx, c, key)
	if len(sets) > 0 {
		c.who.Rights, c.who.Limits = sets[0], sets[1:]
	}
	return c, err
}

func (c *credential) fail(fault error) {
	if c.fault == nil {
		c.fault = fault
	}
}

// unreadable stops the key, since what cannot be read may have been a Deny.
func (c *credential) unreadable(what string) {
	c.fail(common.Denied.Errorf("the key %s may do nothing, because %s is missing or cannot be read", c.who.Key, what))
}

// keySets returns the key's rights, followed by its limits.
func (k *Keyring) keySets(ctx context.Context, c *credential, key meta.AccessKey) (sets []PolicySet, err error) {
	if key.User != "" {
		set, err := k.userSet(ctx, c)
		if sets = append(sets, set); err != nil {
			return nil, err
		}
	}
	if len(key.Grants) > 0 {
		p, err := grantsPolicy(key.Grants)
		if sets = append(sets, setOf("the key's grants", p)); err != nil {
			c.unreadable("one of its grants")
		}
	}
	if len(key.Policies) > 0 {
		set := PolicySet{Name: "the key's named policies"}
		if set.Policies, err = k.attach(ctx, c, key.Policies, "", false); err != nil {
			return nil, err
		}
		sets = append(sets, set)
	}
	if key.Policy != "" {
		sets = append(sets, setOf("the key's own policy", k.parse(c, key.Policy, "its own policy")))
	}
	return sets, nil
}

func (k *Keyring) userSet(ctx context.Context, c *credential) (set PolicySet, err error) {
	user, found, err := meta.Get[meta.User](ctx, k.store, c.who.User)
	switch {
	case err != nil:
		return set, err
	case !found:
		c.unreadable("its user")
	case user.Disabled:
		c.fail(unusable("the user %s is disabled", user.Name))
	}
	c.who.Identity.Name, c.who.Identity.Groups = c.who.User, user.Groups
	set.Name = "the policies of the user " + c.who.User
	if set.Policies, err = k.attach(ctx, c, user.Policies, "", false); err != nil || len(user.Groups) == 0 {
		return set, err
	}
	groups, err := meta.GetAll[meta.Group](ctx, k.store, user.Groups)
	if len(groups) < len(user.Groups) {
		c.unreadable("a group of its user")
	}
	c.who.Identity.Groups = nil
	for _, group := range groups {
		if id := &c.who.Identity; group.Disabled {
			id.Disabled = append(id.Disabled, group.Name)
		} else {
			id.Groups = append(id.Groups, group.Name)
		}
		more, err := k.attach(ctx, c, group.Policies, " of the group "+group.Name, group.Disabled)
		if set.Policies = append(set.Policies, more...); err != nil {
			return set, err
		}
	}
	return set, err
}

func (k *Keyring) attach(ctx context.Context, c *credential, names []string, through string, denyOnly bool) ([]Attached, error) {
	found, err := getPolicies(ctx, k.store, names)
	if len(found) < len(names) {
		c.unreadable("one of the policies" + through + " that it depends on")
	}
	attached := make([]Attached, len(found))
	for i, p := range found {
		name := "the policy " + p.Name + through
		attached[i] = Attached{Policy: k.parse(c, p.Document, name), Name: name, DenyOnly: denyOnly}
	}
	return attached, err
}

func (k *Keyring) parse(c *credential, text, name string) *policy.Policy {
	p, err := k.policies.Parse(text, "")
	if err != nil {
		c.unreadable(name)
	}
	return p
}
