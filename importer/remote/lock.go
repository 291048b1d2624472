package remote

import (
	"cmp"
	"context"
	"net/http"
	"time"

	"github.com/minio/minio-go/v7"

	"doss/importer/source"
	"doss/wire"
)

// lock does not go by a download's headers, from which a store silently drops what the key may not see.
func (o object) lock(ctx context.Context) (wire.Lock, error) {
	var mode, until, hold string
	gotMode, gotUntil, retentionErr := o.store.s3.GetObjectRetention(ctx, o.bucket, o.name, o.versionID)
	if gotMode != nil {
		mode = string(*gotMode)
	}
	if gotUntil != nil {
		until = gotUntil.Format(time.RFC3339Nano)
	}
	gotHold, holdErr := o.store.s3.GetObjectLegalHold(ctx, o.bucket, o.name, minio.GetObjectLegalHoldOptions{VersionID: o.versionID})
	if gotHold != nil {
		hold = string(*gotHold)
	}
	lock, err := source.ParseLock(mode, until, hold)
	return lock, cmp.Or(lockRefusal(retentionErr), lockRefusal(holdErr), err)
}

// lockRefusal is nil for the reply that a version has no such lock.
func lockRefusal(err error) error {
	switch reply := minio.ToErrorResponse(err); {
	case reply.Code == "NoSuchObjectLockConfiguration":
		return nil
	case reply.StatusCode == http.StatusNotImplemented:
		return source.Lossf("the source does not give it: %s", reply.Message)
	}
	return refusal(err)
}
