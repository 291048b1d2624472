package mongo

import (
	"bufio"
	"bytes"
	"fmt"
	"reflect"
	"sync"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/x/bsonx/bsoncore"

	"doss/common"
	"doss/meta"
)

const (
	// writtenField names the commit that stored a document. MongoDB skips a write that changes nothing, and that
	// write would then conflict with no other.
	writtenField = "_written"
	// heldField names the last commit that held a document.
	heldField = "_held"
)

// codec converts between records and documents. It writes IDs in hexadecimal, as they stand in keys.
type codec struct {
	registry *bson.Registry
	// readers has a *bufio.Reader for each decoder, which would otherwise allocate 4 KiB.
	readers *sync.Pool
}

func newCodec() codec {
	registry, id := bson.NewRegistry(), reflect.TypeFor[common.ID]()
	registry.RegisterTypeEncoder(id, bson.ValueEncoderFunc(func(_ bson.EncodeContext, w bson.ValueWriter, v reflect.Value) error {
		return w.WriteString(v.Interface().(common.ID).String())
	}))
	registry.RegisterTypeDecoder(id, bson.ValueDecoderFunc(func(_ bson.DecodeContext, r bson.ValueReader, v reflect.Value) error {
		text, err := r.ReadString()
		if err != nil {
			return err
		}
		return v.Addr().Interface().(*common.ID).UnmarshalText([]byte(text))
	}))
	for _, digest := range []reflect.Type{reflect.TypeFor[common.Hash](), reflect.TypeFor[common.MD5]()} {
		registry.RegisterTypeEncoder(digest, bson.ValueEncoderFunc(encodeDigest))
		registry.RegisterTypeDecoder(digest, bson.ValueDecoderFunc(decodeDigest))
	}
	return codec{registry, &sync.Pool{}}
}

// encodeDigest writes what the driver would, but not a byte at a time.
func encodeDigest(_ bson.EncodeContext, w bson.ValueWriter, v reflect.Value) error {
	data := make([]byte, v.Len())
	reflect.Copy(reflect.ValueOf(data), v)
	return w.WriteBinary(data)
}

func decodeDigest(_ bson.DecodeContext, r bson.ValueReader, v reflect.Value) error {
	data, _, err := r.ReadBinary()
	if err == nil && len(data) != v.Len() {
		return fmt.Errorf("a digest has %d bytes, not %d", len(data), v.Len())
	}
	copy(v.Bytes(), data)
	return err
}

func (c codec) encode(change meta.Change, commit bson.ObjectID) (bson.Raw, error) {
	var fields bytes.Buffer
	encoder := bson.NewEncoder(bson.NewDocumentWriter(&fields))
	encoder.SetRegistry(c.registry)
	encoder.UseJSONStructTags()
	encoder.OmitZeroStruct()
	if err := encoder.Encode(change.Record); err != nil {
		return nil, common.Invalid.Errorf("encoding a record of %s: %w", change.Table, err)
	}
	start, doc := bsoncore.AppendDocumentStart(make([]byte, 0, fields.Len()+len(change.Key)+40))
	doc = bsoncore.AppendStringElement(doc, "_id", change.Key)
	doc = append(doc, fields.Bytes()[4:fields.Len()-1]...) // less their own length and end
	doc, err := bsoncore.AppendDocumentEnd(bsoncore.AppendObjectIDElement(doc, writtenField, commit), start)
	if err != nil {
		return nil, err
	}
	return fence(change.Table, doc)
}

func (c codec) decode(table meta.Table, doc bson.Raw) (meta.Record, error) {
	return table.Decode(func(pointer meta.Record) error {
		plain, err := unfence(table, doc)
		if err != nil {
			return err
		}
		source, pooled := c.readers.Get().(*bufio.Reader)
		if !pooled {
			source = bufio.NewReader(nil)
		}
		defer c.readers.Put(source)
		source.Reset(bytes.NewReader(plain))
		decoder := bson.NewDecoder(bson.NewDocumentReader(source))
		decoder.SetRegistry(c.registry)
		decoder.UseJSONStructTags()
		return decoder.Decode(pointer)
	})
}

// decodeAll returns the record under each key, or nil.
func (c codec) decodeAll(table meta.Table, keys []string, docs documents) (records []meta.Record, err error) {
	records = make([]meta.Record, len(keys))
	for i, key := range keys {
		if doc, found := docs[key]; found {
			if records[i], err = c.decode(table, doc); err != nil {
				return nil, err
			}
		}
	}
	return records, nil
}

func keyOf(doc bson.Raw) string {
	key, _ := doc.Lookup("_id").StringValueOK()
	return key
}
