package kms

import (
	"encoding/base64"
	"slices"
	"sync/atomic"

	"doss/common"
	"doss/meta"
	"doss/utils/crypt"
)

// digests seals all that a record says of its content's hashes, with any of which a thief could confirm a guessed file.
type digests struct {
	sealer  crypt.Sealer
	settled *atomic.Bool
}

const hashSize = len(common.Hash{})

// sealAll seals the records of one commit.
func (d *digests) sealAll(changes []meta.Change) {
	s := sealing{d.sealer, map[summary]string{}}
	for i, change := range changes {
		if change.Record != nil {
			changes[i].Record = s.record(change.Record)
		}
	}
}

// summary is what a version and its entry in the listing both have, and must have in the same sealed form.
type summary struct {
	digest common.Hash
	etag   string
}

type sealing struct {
	sealer crypt.Sealer
	known  map[summary]string
}

func (s sealing) seal(values ...[]byte) string {
	return base64.RawStdEncoding.EncodeToString(s.sealer.Seal(nil, slices.Concat(values...), nil))
}

func (s sealing) checksum(value *string) {
	if *value != "" {
		*value = s.seal([]byte(*value))
	}
}

// summary keeps the sealed form of a record that was read, since its content's digests never change.
func (s sealing) summary(digest *common.Hash, etag, sealed *string) {
	if key := (summary{*digest, *etag}); *sealed == "" {
		if s.known[key] == "" {
			s.known[key] = s.seal(digest[:], []byte(*etag))
		}
		*sealed = s.known[key]
	}
	*digest, *etag = common.Hash{}, ""
}

func (s sealing) record(record meta.Record) meta.Record {
	switch r := record.(type) {
	case meta.Version:
		if c := &r.Content; !c.Digest.IsZero() {
			s.summary(&c.Digest, &c.ETag, &c.Sealed)
			eachChecksum(c, s.checksum)
			return r
		}
	case meta.Entry:
		if !r.Digest.IsZero() {
			s.summary(&r.Digest, &r.ETag, &r.Sealed)
			return r
		}
	case meta.Blob:
		if len(r.Sections) > 0 || r.Sealed != "" {
			r.Sealed, r.MD5 = s.seal(r.MD5[:]), common.MD5{}
			return r
		}
	case meta.Part:
		if !r.Digest.IsZero() {
			r.Sealed, r.Digest, r.MD5 = s.seal(r.Digest[:], r.MD5[:]), common.Hash{}, common.MD5{}
			s.checksum(&r.Segment.Checksum)
			return r
		}
	case meta.Upload:
		if r.Resume != nil {
			resume := *r.Resume
			resume.Sealed = s.seal(resume.Hash[:], []byte{byte(len(resume.SHA256))}, resume.SHA256, resume.MD5)
			resume.Hash, resume.SHA256, resume.MD5, r.Resume = common.Hash{}, nil, nil, &resume
			return r
		}
	case meta.Receipt:
		r.Sealed, r.Request, r.Results = s.seal(r.Request[:]), common.Hash{}, slices.Clone(r.Results)
		for i := range r.Results {
			if result := &r.Results[i]; !result.Entry.Digest.IsZero() {
				s.summary(&result.Entry.Digest, &result.Entry.ETag, &result.Entry.Sealed)
				s.checksum(&result.Checksum.Value)
			}
		}
		return r
	}
	return record
}

func eachChecksum(c *meta.Content, edit func(*string)) {
	edit(&c.Checksum.Value)
	c.Parts = slices.Clone(c.Parts)
	for i := range c.Parts {
		edit(&c.Parts[i].Checksum)
	}
}

// openAll opens what a read has returned.
func (d *digests) openAll(records []meta.Record, err error) ([]meta.Record, error) {
	o := opening{digests: d}
	for i := 0; i < len(records) && err == nil; i++ {
		if records[i] = o.record(records[i]); o.failed {
			return nil, common.Corrupt.Errorf("the record %.200q of %s cannot be opened: %w", records[i].Key(), records[i].Table(), crypt.ErrAltered)
		}
	}
	return records, err
}

type opening struct {
	*digests
	failed bool
}

// open returns at least so many bytes, even when it fails.
func (o *opening) open(sealed string, least int) []byte {
	raw, _ := base64.RawStdEncoding.DecodeString(sealed) // what is malformed does not open
	value, err := o.sealer.Open(raw, nil)
	if err != nil || len(value) < least {
		o.failed = true
		return make([]byte, least)
	}
	return value
}

func (o *opening) checksum(value *string) {
	if *value != "" {
		*value = string(o.open(*value, 0))
	}
}

func (o *opening) summary(sealed string) (digest common.Hash, etag string) {
	value := o.open(sealed, hashSize)
	return common.Hash(value), string(value[hashSize:])
}

func (o *opening) record(record meta.Record) meta.Record {
	switch r := record.(type) {
	case meta.Version:
		if c := &r.Content; c.Sealed != "" {
			c.Digest, c.ETag = o.summary(c.Sealed)
			eachChecksum(c, o.checksum)
		}
		// Content from before the key counts as encrypted once all of it is.
		if r.Content.Encryption.IsZero() && !r.Deleted && o.settled.Load() {
			r.Content.Encryption.Mode = meta.StoreEncrypted
		}
		return r
	case meta.Entry:
		if r.Sealed != "" {
			r.Digest, r.ETag = o.summary(r.Sealed)
			return r
		}
	case meta.Blob:
		if r.Sealed != "" {
			r.MD5 = common.MD5(o.open(r.Sealed, len(r.MD5)))
			return r
		}
	case meta.Part:
		if r.Sealed != "" {
			value := o.open(r.Sealed, hashSize+len(r.MD5))
			r.Digest, r.MD5 = common.Hash(value), common.MD5(value[hashSize:])
			o.checksum(&r.Segment.Checksum)
			return r
		}
	case meta.Upload:
		if r.Resume != nil && r.Resume.Sealed != "" {
			resume := *r.Resume
			value := o.open(resume.Sealed, hashSize+1)
			states, first := value[hashSize+1:], int(value[hashSize])
			resume.Hash, resume.SHA256, resume.MD5, r.Resume = common.Hash(value), states[:first], states[first:], &resume
			return r
		}
	case meta.Receipt:
		if r.Sealed != "" {
			r.Request, r.Results = common.Hash(o.open(r.Sealed, hashSize)), slices.Clone(r.Results)
			for i := range r.Results {
				if result := &r.Results[i]; result.Entry.Sealed != "" {
					result.Entry.Digest, result.Entry.ETag = o.summary(result.Entry.Sealed)
					o.checksum(&result.Checksum.Value)
				}
			}
			return r
		}
	}
	return record
}
