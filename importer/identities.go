package importer

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"doss/client"
	"doss/importer/source"
)

// renamed starts the name that a policy gets if Doss has a built-in one under its own.
const renamed = "minio-"

// directory imports the users, groups, keys and policies.
type directory struct {
	*pass
	source.Identities
	// existing has what the target had, as "KIND NAME". builtin has its built-in policies.
	existing, builtin map[string]bool
	// lost is in the same form. Whatever depends on a loss is lost too, since it might otherwise gain a right.
	lost map[string]bool
}

func (p *pass) identities(ctx context.Context) error {
	all, err := p.Source.Identities(ctx)
	if source.IsLoss(err) {
		p.lose("the users, groups, keys and policies: %v", err)
		return nil
	} else if err != nil || len(all.Users)+len(all.Keys)+len(all.Groups)+len(all.Policies) == 0 {
		return err
	}
	d := &directory{p, all, map[string]bool{}, map[string]bool{}, map[string]bool{}}
	if err := d.survey(ctx); err != nil {
		return err
	}
	for _, kind := range []struct {
		name  string
		names []string
		store func(ctx context.Context, name string, exists bool) error
	}{
		{"policy", sorted(all.Policies), d.policy}, {"group", sorted(all.Groups), d.group},
		{"user", sorted(all.Users), d.user}, {"key", sorted(all.Keys), d.key},
	} {
		for _, name := range kind.names {
			if err := d.store(ctx, kind.name, name, kind.store); err != nil {
				return err
			}
		}
	}
	return nil
}

func sorted[T any](byName map[string]T) []string { return slices.Sorted(maps.Keys(byName)) }

func (d *directory) survey(ctx context.Context) error {
	policies, policiesErr := d.Target.Policies(ctx)
	groups, groupsErr := d.Target.Groups(ctx)
	users, usersErr := d.Target.Users(ctx)
	keys, keysErr := d.Target.Keys(ctx)
	for _, p := range policies {
		d.builtin[p.Name], d.existing["policy "+p.Name] = p.Builtin, true
	}
	for _, g := range groups {
		d.existing["group "+g.Name] = true
	}
	for _, u := range users {
		d.existing["user "+u.Name] = true
	}
	for _, k := range keys {
		d.existing["key "+k.AccessKey] = true
	}
	// A key that has expired could not be used.
	maps.DeleteFunc(d.Keys, func(_ string, k source.Key) bool { return k.Expires.Unix() > 0 && k.Expires.Before(time.Now()) })
	return cmp.Or(policiesErr, groupsErr, usersErr, keysErr)
}

func (d *directory) store(ctx context.Context, kind, name string, store func(context.Context, string, bool) error) (err error) {
	exists := d.existing[kind+" "+name]
	if kind == "policy" {
		exists = d.existing["policy "+d.policyName(name)]
	}
	if exists && !d.Overwrite {
		d.count(func(r *Report) { r.KeptIdentities++ })
		return nil
	} else if !d.dry {
		err = store(ctx, name, exists)
	}
	if isLoss(err) {
		d.lost[kind+" "+name] = true
		d.lose("the %s %q: %v", kind, name, err)
		return nil
	} else if err == nil {
		d.count(func(r *Report) { r.Identities++ })
	}
	return err
}

func (d *directory) needs(kind string, names ...string) error {
	for _, name := range names {
		if d.lost[kind+" "+name] {
			return source.Lossf("it depends on the %s %q", kind, name)
		}
	}
	return nil
}

func (d *directory) policyName(name string) string {
	if d.builtin[name] && d.Policies[name] != nil {
		for name = renamed + name; d.Policies[name] != nil; {
			name = renamed + name
		}
	}
	return name
}

// attached leaves out the policies that no longer exist, as MinIO does.
func (d *directory) attached(a source.Attachment) (names []string, err error) {
	for name := range strings.SplitSeq(a.Policies, ",") {
		if name = strings.TrimSpace(name); d.Policies[name] != nil || slices.Contains(source.Builtins(), name) {
			names, err = append(names, d.policyName(name)), cmp.Or(err, d.needs("policy", name))
		}
	}
	return names, err
}

func without(names, others []string) []string {
	return slices.DeleteFunc(names, func(name string) bool { return slices.Contains(others, name) })
}

func (d *directory) policy(ctx context.Context, name string, _ bool) error {
	_, err := d.Target.PutPolicy(ctx, d.policyName(name), d.Policies[name])
	return err
}

func (d *directory) group(ctx context.Context, name string, exists bool) error {
	policies, err := d.attached(d.GroupPolicies[name])
	group := client.Group{Name: name, Disabled: d.Groups[name].Status.Disabled(), Policies: policies}
	if err != nil {
		return err
	} else if !exists {
		_, err = d.Target.AddGroup(ctx, group)
		return err
	}
	old, err := d.Target.Group(ctx, name)
	if err == nil {
		_, err = d.Target.ChangeGroup(ctx, name, client.GroupChange{Disabled: &group.Disabled, Attach: policies, Detach: without(old.Policies, policies)})
	}
	return err
}

func (d *directory) user(ctx context.Context, name string, exists bool) error {
	policies, err := d.attached(d.UserPolicies[name])
	user := client.User{Name: name, SecretKey: d.Users[name].Secret, Disabled: d.Users[name].Status.Disabled(), Policies: policies}
	for group, g := range d.Groups {
		if slices.Contains(g.Members, name) {
			user.Groups = append(user.Groups, group)
		}
	}
	if err = cmp.Or(err, d.needs("group", user.Groups...), needsSecret(user.SecretKey)); err != nil {
		return err
	} else if !exists {
		_, err = d.Target.AddUser(ctx, user)
		return err
	}
	old, err := d.Target.User(ctx, name)
	if err == nil {
		_, err = d.Target.ChangeUser(ctx, name, client.UserChange{
			SecretKey: &user.SecretKey, Disabled: &user.Disabled,
			Attach: policies, Detach: without(old.Policies, policies), Join: user.Groups, Leave: without(old.Groups, user.Groups),
		})
	}
	return err
}

// needsSecret keeps the target from making one up.
func needsSecret(secret string) error {
	if secret == "" {
		return source.Lossf("it has no secret")
	}
	return nil
}

func (d *directory) key(ctx context.Context, name string, exists bool) (err error) {
	k := d.Keys[name]
	key := client.Key{AccessKey: name, SecretKey: k.Secret, Label: k.Label, Note: k.Note, User: k.Parent, Disabled: k.Status.Disabled()}
	if len(k.Policy) > 0 && string(k.Policy) != "null" {
		key.Policy = k.Policy
	}
	if k.Expires.Unix() > 0 {
		key.Expires = k.Expires
	}
	if _, isUser := d.Users[k.Parent]; !isUser && (k.Parent != d.RootUser || k.Parent == "") {
		return source.Lossf("it belongs to %q, who is none of MinIO's own users: if that is its root user, give the name in MINIO_ROOT_USER", k.Parent)
	} else if !isUser {
		key.User, key.Policies = "", []string{"consoleAdmin"}
	}
	if err = cmp.Or(d.needs("user", k.Parent), needsSecret(k.Secret)); err == nil && exists {
		err = d.Target.RemoveKey(ctx, name)
	}
	if err == nil {
		_, err = d.Target.AddKey(ctx, key)
	}
	return err
}
