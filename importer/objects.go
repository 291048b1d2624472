package importer

import (
	"cmp"
	"context"
	"errors"
	"iter"

	"golang.org/x/sync/errgroup"

	"doss/client"
)

// workers is how many names are imported at once. Small objects share their syncs and commits, so it takes many.
const workers = 64

// heldNames reads the target's listing one name at a time.
type heldNames struct {
	next func() (client.HeldVersion, error, bool)
	// ahead is the first version of the next name. Its Name is empty at the end.
	ahead client.HeldVersion
	err   error
}

func (h *heldNames) advance() {
	if h.ahead, h.err, _ = h.next(); errors.Is(h.err, client.NoSuchBucket) {
		h.err = nil // before a first run
	}
}

// take returns the next name's versions, newest first.
func (h *heldNames) take() (versions []client.HeldVersion) {
	for name := h.ahead.Name; name != "" && h.ahead.Name == name; h.advance() {
		versions = append(versions, h.ahead)
	}
	return versions
}

func openHeld(ctx context.Context, target *client.Client, prefix string) (h *heldNames, stop func()) {
	h = &heldNames{}
	h.next, stop = iter.Pull2(target.Held(ctx, prefix))
	h.advance()
	return h, stop
}

// heldVersions is for a name that the source lists out of order.
func heldVersions(ctx context.Context, target *client.Client, name string) ([]client.HeldVersion, error) {
	if client.CheckName(name) != nil {
		return nil, nil //nolint:nilerr // the target cannot have it
	}
	h, stop := openHeld(ctx, target, name)
	defer stop()
	if h.ahead.Name != name {
		return nil, h.err
	}
	versions := h.take()
	return versions, h.err
}

// objects walks the source and the target side by side.
func (p *pass) objects(ctx context.Context, b *bucket) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(workers + 1)
	target := p.Target.WithBucket(b.Name)
	named := func(name string) object { return object{p, target, b, name} }
	held, stop := openHeld(ctx, target, "")
	defer stop()
	// passOver deals with the target's names before one, or with all that are left.
	passOver := func(before string) {
		for name := held.ahead.Name; name != "" && (before == "" || name < before); name = held.ahead.Name {
			if versions := held.take(); p.Delete && held.err == nil {
				group.Go(func() error { return named(name).prune(ctx, versions) })
			}
		}
	}
	group.Go(func() error {
		last := ""
		for found, err := range p.Source.Walk(ctx, b.Name) {
			var versions []client.HeldVersion
			if err == nil && found.Name <= last {
				versions, err = heldVersions(ctx, target, found.Name)
			} else if err == nil {
				last = found.Name
				if passOver(last); held.ahead.Name == last {
					versions = held.take()
				}
			}
			if err = cmp.Or(err, held.err); err != nil {
				return err
			}
			group.Go(func() error { return named(found.Name).update(ctx, found, versions) })
		}
		if p.Delete {
			passOver("")
		}
		return held.err
	})
	return group.Wait()
}
