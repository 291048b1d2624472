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
	defer s.unblock()()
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
	err := s.retry(ctx, func(ctx context.Context) (err error) {
		doc, err = s.collection(meta.Leases).FindOneAndUpdate(ctx, byKey(name), update, how).Raw()
		return err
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
	defer s.unblock()()
	return s.retry(ctx, func(ctx context.Context) error {
		_, err := s.collection(meta.Leases).DeleteOne(ctx, append(byKey(lease.Name), bson.E{Key: "holder", Value: lease.Holder.String()}))
		return err
	})
}
