package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// maxAttached is the most named policies that a user, a group or a key may have.
const maxAttached = 20

// getPolicies leaves out those that do not exist.
func getPolicies(ctx context.Context, r meta.Getter, names []string) (found []meta.Policy, err error) {
	var stored []string
	for _, name := range names {
		if p, ok := builtin(name); ok {
			found = append(found, p)
		} else if common.ValidKeyID(name) {
			stored = append(stored, name)
		}
	}
	if len(stored) == 0 {
		return found, nil
	}
	more, err := meta.GetAll[meta.Policy](ctx, r, stored)
	return append(found, more...), err
}

// checkAttachable holds the policies if r is a transaction, so that none is removed meanwhile.
func checkAttachable(ctx context.Context, r meta.Getter, names []string) error {
	if len(names) > maxAttached {
		return common.Invalid.Errorf("that makes %d policies: the limit is %d", len(names), maxAttached)
	}
	found, err := getPolicies(ctx, r, names)
	for _, name := range names {
		if err == nil && !slices.ContainsFunc(found, func(p meta.Policy) bool { return p.Name == name }) {
			return common.NotFound.Errorf("there is no policy %.140q: doss policy ls lists them", name)
		}
	}
	return err
}

// Policies returns the named policies, the built-in ones included, in the order of their names.
func (k *Keyring) Policies(ctx context.Context) ([]meta.Policy, error) {
	all, err := meta.All[meta.Policy](ctx, k.store, meta.Range{})
	for _, name := range builtinNames() {
		p, _ := builtin(name)
		all = append(all, p)
	}
	slices.SortFunc(all, func(a, b meta.Policy) int { return cmp.Compare(a.Name, b.Name) })
	return all, err
}

// Policy returns one.
func (k *Keyring) Policy(ctx context.Context, name string) (meta.Policy, error) {
	if p, ok := builtin(name); ok {
		return p, nil
	}
	return get[meta.Policy](ctx, k.store, "policy", name)
}

func checkNotBuiltin(name string) error {
	if slices.Contains(builtinNames(), name) {
		return common.Conflict.Errorf("the policy %s is built in, and cannot be changed: store yours under another name", name)
	}
	return nil
}

// PutPolicy stores a policy, in place of any with that name.
func (k *Keyring) PutPolicy(ctx context.Context, name string, document []byte) (stored meta.Policy, warnings []string, err error) {
	p, err := policy.Parse(document, "")
	if err = cmp.Or(checkName("a policy's name", name), checkNotBuiltin(name), err); err != nil {
		return stored, nil, err
	}
	stored = meta.Policy{Name: name, Updated: common.Now(), Document: string(document)}
	return stored, p.Warnings(), k.update(ctx, func(tx *meta.Tx) error {
		tx.Put(stored)
		return nil
	})
}

// RemovePolicy deletes a policy that nothing is attached to.
func (k *Keyring) RemovePolicy(ctx context.Context, name string) error {
	if err := checkNotBuiltin(name); err != nil {
		return err
	}
	return k.update(ctx, func(tx *meta.Tx) error {
		p, err := get[meta.Policy](ctx, tx, "policy", name)
		if err != nil {
			return err
		}
		tx.Delete(p)
		return errors.Join(
			checkDetached(ctx, tx, name, "user", func(u meta.User) []string { return u.Policies }),
			checkDetached(ctx, tx, name, "group", func(g meta.Group) []string { return g.Policies }),
			checkDetached(ctx, tx, name, "key", func(k meta.AccessKey) []string { return k.Policies }))
	})
}

func checkDetached[R meta.Record](ctx context.Context, tx *meta.Tx, name, what string, policiesOf func(R) []string) error {
	for holder, err := range meta.Each[R](ctx, tx, meta.Range{}) {
		if err != nil {
			return err
		}
		if slices.Contains(policiesOf(holder), name) {
			return common.Conflict.Errorf("the policy %s is in use by the %s %s", name, what, holder.Key())
		}
	}
	return nil
}
