package importer

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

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
	// unfit is in the same form, and says why nothing may depend on each. That might otherwise gain a right.
	unfit map[string]string
}

// entry is a policy, group, user or key as the target is to have it.
type entry struct {
	// same reports whether the target's own of that name gives the same rights. It is nil where nothing can depend on that.
	same  func(context.Context) (bool, error)
	store func(ctx context.Context, exists bool) error
}

func (p *pass) identities(ctx context.Context) error {
	all, err := p.Source.Identities(ctx)
	if source.IsLoss(err) {
		p.lose("the users, groups, keys and policies: %v", err)
		return nil
	} else if err != nil || len(all.Users)+len(all.Keys)+len(all.Groups)+len(all.Policies) == 0 {
		return err
	}
	d := &directory{p, all, map[string]bool{}, map[string]bool{}, map[string]string{}}
	if err := d.survey(ctx); err != nil {
		return err
	}
	for _, kind := range []struct {
		name     string
		names    []string
		describe func(name string) (entry, error)
	}{
		{"policy", sorted(all.Policies), d.policy}, {"group", sorted(all.Groups), d.group},
		{"user", sorted(all.Users), d.user}, {"key", sorted(all.Keys), d.key},
	} {
		for _, name := range kind.names {
			if err := d.store(ctx, kind.name, name, kind.describe); err != nil {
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

func (d *directory) store(ctx context.Context, kind, name string, describe func(string) (entry, error)) error {
	exists := d.existing[kind+" "+name]
	if kind == "policy" {
		exists = d.existing["policy "+d.policyName(name)]
	}
	e, err := describe(name)
	if exists && !d.Overwrite {
		return d.keep(ctx, kind+" "+name, e)
	} else if err == nil && !d.dry {
		err = e.store(ctx, exists)
	}
	if isLoss(err) {
		d.unfit[kind+" "+name] = "which is lost"
		d.lose("the %s %q: %v", kind, name, err)
		return nil
	} else if err == nil {
		d.count(func(r *Report) { r.Identities++ })
	}
	return err
}

// keep leaves the target's own in place. It stands in for the source's only if the two are equal.
func (d *directory) keep(ctx context.Context, what string, e entry) (err error) {
	same := false
	if e.same != nil {
		same, err = e.same(ctx)
	}
	if !same {
		d.unfit[what] = "and the store has one of that name with other rights: --overwrite replaces it"
	}
	d.count(func(r *Report) { r.KeptIdentities++ })
	return err
}

func (d *directory) needs(kind string, names ...string) error {
	for _, name := range names {
		if why := d.unfit[kind+" "+name]; why != "" {
			return source.Lossf("it depends on the %s %q, %s", kind, name, why)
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
