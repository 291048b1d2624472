package importer

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"doss/client"
	"doss/importer/source"
	"doss/utils/lists"
)

func (d *directory) policy(name string) (entry, error) {
	name, document := d.policyName(name), d.Policies[name]
	return entry{
		same: func(ctx context.Context) (bool, error) {
			old, err := d.Target.Policy(ctx, name)
			return canonical(old.Document, 0) == canonical(document, 0), err
		},
		store: func(ctx context.Context, _ bool) error {
			_, err := d.Target.PutPolicy(ctx, name, document)
			return err
		},
	}, nil
}

// canonical gives one text for the policies that differ only in layout, in order, or in a list of one for a value.
// MinIO writes a policy's lists in any order.
func canonical(value json.RawMessage, depth int) string {
	const deepest = 8 // no policy has more levels
	var list []json.RawMessage
	var fields map[string]json.RawMessage
	var text string
	var parts []string
	switch {
	case depth > deepest || string(value) == "null":
		return string(value)
	case json.Unmarshal(value, &text) == nil:
		return strconv.Quote(text)
	case json.Unmarshal(value, &fields) == nil:
		for _, name := range sorted(fields) {
			parts = append(parts, strconv.Quote(name)+":"+canonical(fields[name], depth+1))
		}
		return "{" + strings.Join(parts, ",") + "}"
	case json.Unmarshal(value, &list) != nil:
		return string(value)
	}
	for _, item := range list {
		parts = append(parts, canonical(item, depth+1))
	}
	if slices.Sort(parts); len(parts) == 1 {
		return parts[0]
	}
	return "[" + strings.Join(parts, ",") + "]"
}

func (d *directory) group(name string) (entry, error) {
	policies, err := d.attached(d.GroupPolicies[name])
	if err != nil {
		return entry{}, err
	}
	group := client.Group{Name: name, Disabled: d.Groups[name].Status.Disabled(), Policies: policies}
	return entry{
		same: func(ctx context.Context) (bool, error) {
			old, err := d.Target.Group(ctx, name)
			return old.Disabled == group.Disabled && lists.Same(old.Policies, policies), err
		},
		store: func(ctx context.Context, exists bool) error { return d.storeGroup(ctx, group, exists) },
	}, nil
}

func (d *directory) storeGroup(ctx context.Context, g client.Group, exists bool) error {
	if !exists {
		_, err := d.Target.AddGroup(ctx, g)
		return err
	}
	old, err := d.Target.Group(ctx, g.Name)
	if err == nil {
		_, err = d.Target.ChangeGroup(ctx, g.Name, client.GroupChange{Disabled: &g.Disabled, Attach: g.Policies, Detach: lists.Without(old.Policies, g.Policies)})
	}
	return err
}

func (d *directory) user(name string) (entry, error) {
	policies, err := d.attached(d.UserPolicies[name])
	user := client.User{Name: name, SecretKey: d.Users[name].Secret, Disabled: d.Users[name].Status.Disabled(), Policies: policies}
	for _, group := range sorted(d.Groups) {
		if slices.Contains(d.Groups[group].Members, name) {
			user.Groups = append(user.Groups, group)
		}
	}
	if err = cmp.Or(err, d.needs("group", user.Groups...), needsSecret(user.SecretKey)); err != nil {
		return entry{}, err
	}
	return entry{
		same: func(ctx context.Context) (bool, error) {
			old, err := d.Target.User(ctx, name)
			return old.Disabled == user.Disabled && lists.Same(old.Policies, policies) && lists.Same(old.Groups, user.Groups), err
		},
		store: func(ctx context.Context, exists bool) error { return d.storeUser(ctx, user, exists) },
	}, nil
}

func (d *directory) storeUser(ctx context.Context, u client.User, exists bool) error {
	if !exists {
		_, err := d.Target.AddUser(ctx, u)
		return err
	}
	old, err := d.Target.User(ctx, u.Name)
	if err == nil {
		_, err = d.Target.ChangeUser(ctx, u.Name, client.UserChange{
			SecretKey: &u.SecretKey, Disabled: &u.Disabled,
			Attach: u.Policies, Detach: lists.Without(old.Policies, u.Policies), Join: u.Groups, Leave: lists.Without(old.Groups, u.Groups),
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

func (d *directory) key(name string) (entry, error) {
	k := d.Keys[name]
	key := client.Key{AccessKey: name, SecretKey: k.Secret, Label: k.Label, Note: k.Note, User: k.Parent, Disabled: k.Status.Disabled()}
	if len(k.Policy) > 0 && string(k.Policy) != "null" {
		key.Policy = k.Policy
	}
	if k.Expires.Unix() > 0 {
		key.Expires = k.Expires
	}
	if _, isUser := d.Users[k.Parent]; !isUser && (k.Parent != d.RootUser || k.Parent == "") {
		return entry{}, source.Lossf("it belongs to %q, who is none of MinIO's own users: if that is its root user, give the name in MINIO_ROOT_USER", k.Parent)
	} else if !isUser {
		key.User, key.Policies = "", []string{"consoleAdmin"}
	}
	return entry{store: func(ctx context.Context, exists bool) (err error) {
		if exists {
			_, err = d.Target.ReplaceKey(ctx, key)
		} else {
			_, err = d.Target.AddKey(ctx, key)
		}
		return err
	}}, cmp.Or(d.needs("user", k.Parent), needsSecret(k.Secret))
}
