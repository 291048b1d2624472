package importer

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"doss/client"
	"doss/common"
	"doss/importer/source"
)

const (
	// streams is how many versions of more than largeSize are imported at once.
	streams   = 4
	largeSize = 4 * common.MiB
)

// object is one name in a pass.
type object struct {
	*pass
	target *client.Client
	bucket *bucket
	name   string
}

// mark is what tells a version from every other of its name. Only the null version's ID can recur.
type mark struct {
	id, etag string
	time     int64
}

func markOf(v client.HeldVersion) mark {
	if v.ID != source.NullID {
		return mark{id: v.ID}
	}
	return mark{v.ID, v.ETag, v.Time.UnixMilli()}
}

func heldAs(v source.Version) client.HeldVersion {
	return client.HeldVersion{ID: v.ID, Time: v.Time, Deleted: v.Deleted, ETag: v.ETag}
}

// settle counts what need not end the run, and returns any other error.
func (o object) settle(id string, err error) error {
	switch {
	case errors.Is(err, source.ErrChanged) || errors.Is(err, client.PreconditionFailed):
		o.count(func(r *Report) { r.Changed++ })
	case !isLoss(err):
		return err
	case id == source.NullID:
		o.lose("%q: %v", o.bucket.Name+"/"+o.name, err)
	default:
		o.lose("%q, version %s: %v", o.bucket.Name+"/"+o.name, id, err)
	}
	return nil
}

// prune asks the source again, so that a gap in its listing deletes nothing.
func (o object) prune(ctx context.Context, held []client.HeldVersion) error {
	if !slices.ContainsFunc(held, func(v client.HeldVersion) bool { return v.ID != "" }) {
		return nil
	}
	versions, err := o.Source.Versions(ctx, o.bucket.Name, o.name)
	if err == nil && len(versions) == 0 {
		_, err = o.deleteGone(ctx, nil, held)
	}
	return o.settle(source.NullID, err)
}

// deleteGone returns the versions that are left. It never bypasses a lock.
func (o object) deleteGone(ctx context.Context, versions []source.Version, held []client.HeldVersion) (left []client.HeldVersion, err error) {
	has := map[string]bool{"": true} // what no import made stays
	for _, v := range versions {
		has[v.ID] = true
	}
	locked := false
	for _, v := range slices.Backward(held) {
		// Without its delete marker, a version that has to stay would be served again.
		if has[v.ID] || v.Deleted && locked {
			left = append(left, v)
			continue
		}
		if err := o.remove(ctx, v); errors.Is(err, client.Locked) {
			o.lose("the removal of %q, version %s: %v", o.bucket.Name+"/"+o.name, v.ID, err)
			left, locked = append(left, v), true
		} else if err != nil {
			return nil, err
		} else {
			o.count(func(r *Report) { r.Deleted++ })
		}
	}
	slices.Reverse(left)
	return left, nil
}

func (o object) remove(ctx context.Context, v client.HeldVersion) error {
	if !o.dry {
		return o.target.DeleteVersion(ctx, o.name, v.Version)
	} else if v.Lock.Hold || v.Lock.Until.After(time.Now()) {
		return client.Errorf(client.Locked, "it is locked")
	}
	return nil
}

// update gives the target the versions that it lacks. held is newest first.
func (o object) update(ctx context.Context, found source.Object, held []client.HeldVersion) error {
	versions, err := found.Versions()
	if err == nil && o.Delete {
		held, err = o.deleteGone(ctx, versions, held)
	}
	if err != nil {
		return o.settle(source.NullID, err)
	}
	var head client.HeldVersion
	if len(held) > 0 {
		head = held[0]
	}
	present := map[mark]client.HeldVersion{}
	for _, v := range held {
		present[markOf(v)] = v
	}
	for i, v := range versions {
		switch ours, found := present[markOf(heldAs(v))]; {
		case found:
			o.count(func(r *Report) { r.Present++ })
			if err := o.settle(v.ID, o.updateLock(ctx, v, ours)); err != nil {
				return err
			}
			continue
		case v.ID == source.NullID && v.Loss == nil && head.ID == "" && head.Time.After(v.Time):
			o.count(func(r *Report) { r.Superseded++ })
			continue
		}
		made, err := o.add(ctx, v, head.Version)
		if err == nil {
			head = made
			continue
		}
		// Until the loss is accepted, the versions above it wait, so that a later run can still put it in its place.
		if failure := o.settle(v.ID, err); failure != nil || !isLoss(err) || !o.AcceptLosses && !o.dry {
			return failure
		} else if i == len(versions)-1 {
			return o.hide(ctx, v, head)
		}
	}
	return nil
}

// hide puts a delete marker in place of a newest version that is lost. An older one would otherwise pass for it.
func (o object) hide(ctx context.Context, lost source.Version, head client.HeldVersion) error {
	if o.dry || o.bucket.Versioning == "" || head.ID == "" || head.Deleted || head.Time.After(lost.Time) {
		return nil
	}
	_, err := o.target.Import(ctx, o.name, client.ImportedVersion{Time: lost.Time, Deleted: true, After: head.Version}, nil)
	return o.settle(lost.ID, err)
}

func (o object) add(ctx context.Context, v source.Version, after int64) (made client.HeldVersion, err error) {
	switch v.After = after; {
	case v.Loss != nil:
		return made, v.Loss
	case o.dry:
		made = heldAs(v)
	case v.Deleted:
		made, err = o.target.Import(ctx, o.name, v.ImportedVersion, nil)
	default:
		made, err = o.copy(ctx, v)
	}
	if err == nil {
		o.count(func(r *Report) { r.Imported = Amount{r.Imported.Versions + 1, r.Imported.Bytes + v.Size} })
	}
	return made, err
}

func (o object) copy(ctx context.Context, v source.Version) (client.HeldVersion, error) {
	if v.Size > largeSize {
		select {
		case o.large <- struct{}{}:
			defer func() { <-o.large }()
		case <-ctx.Done():
			return client.HeldVersion{}, ctx.Err()
		}
	}
	lock, err := o.lockOf(ctx, v)
	if err != nil {
		return client.HeldVersion{}, err
	}
	described, first, err := v.Fetch(ctx)
	if err != nil {
		return client.HeldVersion{}, err
	}
	defer first.Close()
	if described.Headers["x-amz-server-side-encryption"] != "" && !o.encrypts {
		return client.HeldVersion{}, source.Lossf("it is encrypted, and would be stored plain: start this store with DOSS_ENCRYPTION_KEY")
	}
	described.After, described.Headers = v.After, withLock(described.Headers, lock)
	used := false
	return o.target.Import(ctx, o.name, described, func() (content io.ReadCloser, err error) {
		if content = first; used {
			_, content, err = v.Fetch(ctx)
		}
		used = true
		return content, err
	})
}
