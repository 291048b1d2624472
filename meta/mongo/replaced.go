package mongo

import (
	"context"
	"errors"

	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/common"
	"doss/meta"
)

// usable fails once the store is closed, or its database is no longer the one that it opened.
func (s *Store) usable() error {
	if s.open.Err() == nil {
		return nil
	}
	if cause := context.Cause(s.open); errors.Is(cause, meta.ErrReplaced) {
		return cause
	}
	return common.Unavailable.Errorf("the metadata store is closed")
}

// setReplaced makes every later call fail, wakes the watchers so that they find out, and returns the error.
func (s *Store) setReplaced(how string) error {
	s.close(common.Unavailable.Errorf("%w: %s", meta.ErrReplaced, how))
	s.notifyAll()
	return s.usable()
}

// listCollections returns each collection's UUID, which one that is made again under the same name does not share.
func (s *Store) listCollections(ctx context.Context) (map[meta.Table]string, error) {
	listed, err := s.db.ListCollectionSpecifications(ctx, bson.D{})
	uuids := map[meta.Table]string{}
	for _, collection := range listed {
		if collection.UUID != nil {
			uuids[meta.Table(collection.Name)] = string(collection.UUID.Data)
		}
	}
	return uuids, err
}

// checkCollections finds a drop or a rename without the help of the history.
func (s *Store) checkCollections(ctx context.Context) error {
	uuids, err := s.listCollections(ctx)
	if err != nil {
		return err
	}
	for _, table := range collections() {
		if uuids[table] != s.uuids[table] {
			return s.setReplaced("the collection " + string(table) + " was dropped or renamed")
		}
	}
	return nil
}
