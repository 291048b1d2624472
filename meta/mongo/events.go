package mongo

import (
	"context"
	"errors"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"doss/meta"
)

// errHistoryBroken says that a change stream cannot go on from where it was.
var errHistoryBroken = errors.New("the database or one of its collections was dropped or renamed")

func historyGone(err error) bool {
	return errors.Is(err, errHistoryBroken) || hasCode(err, historyLost, changeStreamFatal)
}

// change is an event of a change stream. All those of one commit have the same Time.
type change struct {
	Operation string         `bson:"operationType"`
	Time      bson.Timestamp `bson:"clusterTime"`
	Namespace struct {
		Table meta.Table `bson:"coll"`
	} `bson:"ns"`
	Key struct {
		ID string `bson:"_id"`
	} `bson:"documentKey"`
	Document bson.Raw `bson:"fullDocument"`
}

func (c change) ref() meta.Ref { return meta.Ref{Table: c.Namespace.Table, Key: c.Key.ID} }

// events is a change stream less what holds leave in it. A record is always stored whole, as an insert or a replace,
// so an update is a hold. So is a placeholder, with the delete that follows it.
type events struct {
	stream       *driver.ChangeStream
	placeholders map[meta.Ref]bool
}

func (s *Store) follow(ctx context.Context, tables []meta.Table, how *options.ChangeStreamOptionsBuilder) (*events, error) {
	stream, err := s.db.Watch(ctx, driver.Pipeline{op("$match", bson.D{
		{Key: "ns.coll", Value: op("$in", tables)},
		{Key: "operationType", Value: op("$in", []string{"insert", "replace", "delete", "drop", "rename"})},
	})}, how)
	if err != nil {
		return nil, err
	}
	return &events{stream, map[meta.Ref]bool{}}, nil
}

// next waits for a change.
func (e *events) next(ctx context.Context) (change, error) {
	for e.stream.Next(ctx) {
		var c change
		if err := e.stream.Decode(&c); err != nil {
			return change{}, err
		}
		switch {
		case c.Operation == "insert" && !c.Document.Lookup(heldField).IsZero():
			e.placeholders[c.ref()] = true
		case c.Operation == "delete" && e.placeholders[c.ref()]:
			delete(e.placeholders, c.ref())
		case c.Operation == "insert" || c.Operation == "replace" || c.Operation == "delete":
			return c, nil
		default:
			return change{}, errHistoryBroken
		}
	}
	if err := e.stream.Err(); err != nil {
		return change{}, err
	}
	return change{}, errHistoryBroken
}

func (e *events) close() {
	ctx, cancel := context.WithTimeout(context.Background(), 250*time.Millisecond)
	defer cancel()
	_ = e.stream.Close(ctx) // the server drops an idle cursor by itself
}
