package importer

import (
	"context"
	"maps"
	"time"

	"doss/client"
	"doss/importer/source"
	"doss/wire"
)

// loseLock lists a lock that is lost, and returns any other error. The version is imported all the same, and a later run
// can still lock it.
func (o object) loseLock(id string, err error) error {
	if !isLoss(err) {
		return err
	}
	o.bucket.lockLost.Store(true)
	o.lose("the lock of %q, version %s: %v", o.bucket.Name+"/"+o.name, id, err)
	return nil
}

// lockOf returns as much of a version's lock as can be carried over.
func (o object) lockOf(ctx context.Context, v source.Version) (wire.Lock, error) {
	if !o.bucket.Locked || v.Lock == nil {
		return wire.Lock{}, nil
	}
	lock, err := v.Lock(ctx)
	if lock != (wire.Lock{}) && !o.bucket.lockable {
		lock, err = wire.Lock{}, source.Lossf("the store had a bucket of this name before, without object lock: --overwrite enables it")
	}
	return lock, o.loseLock(v.ID, err)
}

// withLock returns a copy of a version's headers, with a lock in place of any that they have.
func withLock(given map[string]string, lock wire.Lock) map[string]string {
	headers := map[string]string{}
	maps.Copy(headers, given)
	for _, name := range []string{source.ModeHeader, source.UntilHeader, source.HoldHeader} {
		delete(headers, name)
	}
	if lock.Mode != "" {
		headers[source.ModeHeader], headers[source.UntilHeader] = lock.Mode, lock.Until.UTC().Format(time.RFC3339Nano)
	}
	if lock.Hold {
		headers[source.HoldHeader] = "ON"
	}
	return headers
}

// adds reports whether the source's lock gives some protection that ours does not.
func adds(theirs, ours wire.Lock) bool {
	firmer := theirs.Mode == wire.Compliance && ours.Mode != wire.Compliance && theirs.Until.After(time.Now())
	return theirs.Hold && !ours.Hold || theirs.Until.After(ours.Until) || firmer
}

// updateLock carries over a retention that was extended, or a hold that was set, since a version was imported.
func (o object) updateLock(ctx context.Context, v source.Version, ours client.HeldVersion) error {
	if o.dry && !o.DryRun {
		return nil // a lock takes no room, and reading it may take requests
	}
	lock, err := o.lockOf(ctx, v)
	if err != nil || !adds(lock, ours.Lock) {
		return err
	}
	if !o.dry {
		_, err = o.target.Import(ctx, o.name, client.ImportedVersion{ID: v.ID, Time: v.Time, LockOf: ours.Version, Headers: withLock(nil, lock)}, nil)
	}
	if err == nil {
		o.count(func(r *Report) { r.Locks++ })
	}
	return o.loseLock(v.ID, err)
}
