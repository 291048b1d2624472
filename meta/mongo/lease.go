package mongo

import (
	"context"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"doss/common"
	"doss/meta"
)

// Acquire implements meta.Leaser. The conditions stand in the update, because an upsert's filter cannot read $$NOW.
func (s *Store) Acquire(ctx context.Context, name string, holder common.ID, term time.Duration) (meta.Lease, error) {
	now := op("$toLong", "$$NOW")
	ours := op("$eq", bson.A{"$holder", holder.String()})
	free := op("$lte", bson.A{op("$ifNull", bson.A{"$expires", 0}), now})
	// The cluster time grows with every write and across elections, so it outlives a lease that was deleted.
	clock := op("$add", bson.A{op("$multiply", bson.A{op("$tsSecond", "$$CLUSTER_TIME"), int64(1e9)}), op("$tsIncrement", "$$CLUSTER_TIME")})
	granted := bson.D{
		{Key: "_id", Value: "$_id"},
		{Key: "name", Value: "$_id"},
		{Key: "holder", Value: holder.String()},
		{Key: "fence", Value: op("$cond", bson.A{ours, "$fence", op("$max", bson.A{clock, op("$add", bson.A{"$fence", 1})})})},
		{Key: "expires", Value: op("$add", bson.A{now, term.Milliseconds()})},
	}
	update := driver.Pipeline{op("$replaceWith", op("$cond", bson.A{op("$or", bson.A{ours, free}), granted, "$$ROOT"}))}
	how := options.FindOneAndUpdate().SetUpsert(true).SetReturnDocument(options.After)
	var doc bson.Raw
	err := s.changeLease(ctx, func(ctx context.Context) (changed bool, err error) {
		doc, err = s.collection(meta.Leases).FindOneAndUpdate(ctx, byKey(name), update, how).Raw()
		has, _ := doc.Lookup("holder").StringValueOK()
		return has == holder.String(), err
	})
	if err != nil {
		return meta.Lease{}, err
	}
	record, err := s.codec.decode(meta.Leases, doc)
	lease, _ := record.(meta.Lease)
	return lease, err
}

// Release implements meta.Leaser.
func (s *Store) Release(ctx context.Context, lease meta.Lease) error {
	return s.changeLease(ctx, func(ctx context.Context) (bool, error) {
		result, err := s.collection(meta.Leases).DeleteOne(ctx, append(byKey(lease.Name), bson.E{Key: "holder", Value: lease.Holder.String()}))
		return err == nil && result.DeletedCount > 0, err
	})
}

// changeLease runs a write that names its holder, so that a repeat does no more than the first. One that changes
// nothing waits for no majority and may have met a primary that is cut off, so it runs again after a confirmation.
func (s *Store) changeLease(ctx context.Context, write func(context.Context) (changed bool, err error)) error {
	defer s.unblock()()
	return s.retry(ctx, func(ctx context.Context) error {
		changed, err := write(ctx)
		if _, trusted := s.primary.trusted(); err != nil || changed || trusted {
			return err
		}
		if _, err = s.confirm(ctx); err == nil {
			_, err = write(ctx)
		}
		return err
	})
}
