package mongo

import (
	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"doss/meta"
)

// A server of format 1 checks the format only at its start, and the role readWrite cannot have MongoDB turn its writes
// away. So that one which was frozen or cut off cannot commit after the upgrade, the documents that its commits must read
// are fenced: one field stands in an array, as in {"name": ["photos"]}, which that server fails to decode.

// fencedField names that field, or is "" for a table that has no fence.
func fencedField(table meta.Table) string {
	switch table {
	case meta.Tallies: // read by every commit that changes a version, blob or chunk
		return "slot"
	case meta.Buckets, meta.Jobs:
		return "name"
	case meta.Clusters, meta.Disks, meta.Keys:
		return "id"
	case meta.Discards:
		return "file"
	}
	return ""
}

func isFenced(table meta.Table, doc bson.Raw) bool {
	return doc.Lookup(fencedField(table)).Type == bson.TypeArray
}

func fence(table meta.Table, doc bson.Raw) (bson.Raw, error) {
	return replaceField(doc, fencedField(table), func(value bsoncore.Value) (bsoncore.Value, error) {
		return bsoncore.Value{Type: bsoncore.TypeArray, Data: bsoncore.BuildArray(nil, value)}, nil
	})
}

// unfence also takes a document of format 1.
func unfence(table meta.Table, doc bson.Raw) (bson.Raw, error) {
	return replaceField(doc, fencedField(table), func(value bsoncore.Value) (bsoncore.Value, error) {
		array, fenced := value.ArrayOK()
		if !fenced {
			return value, nil
		}
		return bsoncore.Document(array).LookupErr("0")
	})
}

func replaceField(doc bson.Raw, field string, replace func(bsoncore.Value) (bsoncore.Value, error)) (bson.Raw, error) {
	if field == "" {
		return doc, nil
	}
	elements, err := bsoncore.Document(doc).Elements()
	if err != nil {
		return nil, err
	}
	start, out := bsoncore.AppendDocumentStart(make([]byte, 0, len(doc)+8))
	for _, element := range elements {
		if string(element.KeyBytes()) != field {
			out = append(out, element...)
			continue
		}
		value, err := replace(element.Value())
		if err != nil {
			return nil, err
		}
		out = bsoncore.AppendValueElement(out, field, value)
	}
	return bsoncore.AppendDocumentEnd(out, start)
}
