package mongo

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	driver "go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"

	"doss/meta"
)

var (
	errDropped = errors.New("the database or one of its collections was dropped or renamed")
	// errOtherHistory says that MongoDB's history reaches back to a position, and does not have its change.
	errOtherHistory = errors.New("MongoDB lacks a change that it once had, as if its files were put back from a copy")
	// errResumed asks for a new stream, since the driver resumes one without checking that the history is the same.
	errResumed = errors.New("the change stream was interrupted")
)

// change is an event of a change stream. All those of one commit have the same Time.
type change struct {
	Operation string
	Time      bson.Timestamp
	meta.Ref
	Document bson.Raw
	// Transactional says that the write was in a transaction.
	Transactional bool
}

// parseChange picks the fields out by hand, since the journal reads two events for every put. Any may be absent.
func parseChange(event bson.Raw) (c change) {
	c.Operation, _ = event.Lookup("operationType").StringValueOK()
	c.Time.T, c.Time.I, _ = event.Lookup("clusterTime").TimestampOK()
	table, _ := event.Lookup("ns", "coll").StringValueOK()
	c.Table = meta.Table(table)
	c.Key, _ = event.Lookup("documentKey", "_id").StringValueOK() // only a foreign write has another type
	document, _ := event.Lookup("fullDocument").DocumentOK()
	c.Document = slices.Clone(document)
	_, c.Transactional = event.Lookup("txnNumber").AsInt64OK()
	return c
}

func (c change) has(field string) bool { return !c.Document.Lookup(field).IsZero() }

// placeholder tells a hold of an absent key from the copy of a record that was once held, which has both fields.
func (c change) placeholder() bool {
	return c.Operation == "insert" && c.Transactional && c.has(heldField) && !c.has(writtenField)
}

// foreign reports whether some other program made the change. Doss stores records whole and in transactions, and
// inserts its own two documents before there is any position.
func (c change) foreign() bool {
	switch {
	case c.Table == own:
		return c.Operation == "insert" || c.Operation == "delete"
	case !c.Transactional || c.Operation == "update":
		return true
	}
	return c.Operation != "delete" && (c.has(heldField) || !c.has(writtenField))
}

// events is a change stream less what holds leave in it: updates of heldField, and placeholders with their deletes.
type events struct {
	stream       *driver.ChangeStream
	cursor       int64
	placeholders map[meta.Ref]bool
	// from is the time of a commit or mark that was seen before. Finding it again shows that this is the same history.
	from  bson.Timestamp
	found bool
}

// follow opens a stream of the changes to some tables after from. It also has the mark at until, which is later, so
// that a change at from is missed at once if it is not there.
func (s *Store) follow(ctx context.Context, tables []meta.Table, from, until bson.Timestamp) (*events, error) {
	is := func(operations ...string) bson.E { return bson.E{Key: "operationType", Value: op("$in", operations)} }
	in := func(field string, tables []meta.Table) bson.E { return bson.E{Key: field, Value: op("$in", tables)} }
	wanted := []bson.D{
		{is("insert", "replace", "delete"), in("ns.coll", tables)},
		{is("update"), in("ns.coll", tables), {Key: "updateDescription.updatedFields." + heldField, Value: op("$exists", false)}},
		{is("replace"), in("ns.coll", []meta.Table{own}), {Key: "clusterTime", Value: op("$in", []bson.Timestamp{from, until})}},
		{is("drop", "rename"), in("ns.coll", collections())},
		{is("rename"), in("to.coll", collections()), {Key: "to.db", Value: s.db.Name()}},
	}
	// MongoDB tries the first stage on every write of every commit, for each server's stream, so that one is kept simple.
	// $replaceWith keeps the exact filter from being merged into it, which would more than double the cost.
	var namespaces []bson.D
	for _, table := range append(slices.Clip(tables), own) {
		namespaces = append(namespaces, bson.D{{Key: "db", Value: s.db.Name()}, {Key: "coll", Value: table}})
	}
	likely := []bson.D{op("ns", op("$in", namespaces)), {is("drop", "rename")}}
	pipeline := driver.Pipeline{op("$match", op("$or", likely)), op("$replaceWith", "$$ROOT"), op("$match", op("$or", wanted))}
	how := options.ChangeStream().SetStartAtOperationTime(&from).SetBatchSize(4096).SetMaxAwaitTime(10 * time.Second)
	stream, err := s.db.Watch(ctx, pipeline, how)
	if err != nil {
		return nil, err
	}
	return &events{stream: stream, cursor: stream.ID(), placeholders: map[meta.Ref]bool{}, from: from}, nil
}

// next waits for a change.
func (e *events) next(ctx context.Context) (change, error) {
	for {
		c, err := e.read(ctx)
		switch {
		case err != nil:
			return change{}, err
		case c.placeholder():
			e.placeholders[c.Ref] = true
		case c.Operation == "delete" && e.placeholders[c.Ref]:
			delete(e.placeholders, c.Ref)
		case c.Time.Equal(e.from):
			e.found = e.found || !c.foreign()
		case !e.found:
			return change{}, errOtherHistory
		default:
			return c, nil
		}
	}
}

func (e *events) read(ctx context.Context) (c change, err error) {
	for arrived := false; !arrived; {
		arrived = e.stream.TryNext(ctx)
		switch id := e.stream.ID(); {
		case e.stream.Err() != nil:
			return c, e.stream.Err()
		case id != e.cursor && id != 0, id == 0 && !arrived:
			return c, errResumed
		}
	}
	c = parseChange(e.stream.Current)
	if c.Operation == "drop" || c.Operation == "rename" || c.Operation == "invalidate" {
		return c, errDropped
	}
	return c, nil
}

func (e *events) close() {
	ctx, cancel := context.WithTimeout(context.Background(), 250*time.Millisecond)
	defer cancel()
	_ = e.stream.Close(ctx) // the server drops an idle cursor by itself
}
