package metatest

import (
	"doss/common"
	"doss/meta"
	"doss/utils/crypt"
)

// Samples returns a record of each source table with every field set.
func Samples() []meta.Record {
	id, hash := common.ID{1, 0, 0xff}, common.Hash{2, 0, 0xfe}
	pairs := []meta.Pair{{Name: "$a.b", Value: "é\x00"}}
	acl, names := meta.NewACL(), []string{"n"}
	attributes := meta.Attributes{Headers: pairs, Metadata: pairs, Tags: pairs, Class: "GLACIER", ACL: &acl}
	checksum := meta.Checksum{Algorithm: "CRC32", Type: "COMPOSITE", Value: "AAAAAA==-1"}
	segment := meta.Segment{Number: 3, Size: 5 * common.GiB, Hash: hash, Checksum: "AAAAAA=="}
	extents := []meta.Extent{{Chunk: id, Offset: 52, Cell: 1024, Skip: 7, Length: 9}}
	condition := meta.Condition{Match: []string{"a"}, NoneMatch: []string{"*"}, Version: 1, Preserve: true}
	encryption := meta.Encryption{Mode: meta.NamedEncrypted, Key: "k", ID: []byte{1}, Check: []byte{2}}
	lock := meta.Lock{Retention: meta.Retention{Mode: meta.Compliance, Until: 7}, Hold: true}
	sections := crypt.Sections{{Length: 1}, {Length: 2, Salt: []byte{3}}}
	version := meta.Version{
		Bucket: "b", Name: "a\x00/é", Number: 2, Time: 3, Null: true, Deleted: true, Head: true, Issued: 4, NullNumber: 2,
		Content:    meta.Content{Size: 5 * common.TiB, Hash: hash, ETag: "e-1", Checksum: checksum, Parts: []meta.Segment{segment}, Encryption: encryption, Sealed: "s"},
		Attributes: attributes, Lock: lock,
	}
	return []meta.Record{
		meta.Cluster{ID: id, Created: 1, SecretCheck: []byte{1}, Restoring: true, StoreKey: &meta.StoreKey{Wrapped: []byte{2}, Generation: 3, Settled: 1, Inherited: true}},
		meta.Disk{ID: id, Label: id, Address: "http://a", Zone: "z", Host: "h", Path: "/p", Mount: "/", Weight: 1.5, Draining: true, Away: 1, Removed: true},
		meta.Bucket{
			Name: "b", ID: id, Created: 1, Versioning: meta.Enabled, KeepVersions: 5, PurgeDeleted: true, Quota: 6, PublicACL: true, Policy: "{}",
			Public: meta.PublicAccess{ReadPrefixes: []string{""}, List: true}, Tags: pairs, PolicyChecked: true, TransitionMinimum: "t",
			Encryption: encryption, Lock: &meta.BucketLock{},
			ACL: &meta.ACL{}, Ownership: meta.OwnerEnforced, Block: &meta.PublicBlock{RefuseACLs: true, IgnoreACLs: true, RefusePolicy: true, IgnorePolicy: true},
			Lifecycle: []meta.LifecycleRule{{
				ID: "r", Disabled: true, Prefix: "p", Tags: pairs, Larger: new(int64(0)), Smaller: new(int64(9)), BarePrefix: true,
				Days: 1, Date: 2, ExpiredMarkers: true, NoncurrentDays: 3, NoncurrentKeep: 4, AbortDays: 5,
			}},
			CORS: []meta.CORSRule{{ID: "c", Origins: []string{"*"}, Methods: []string{"GET"}, Headers: []string{"h"}, Expose: []string{"e"}, MaxAge: new(0)}},
		},
		meta.Policy{Name: "n", Updated: 1, Document: "{}"},
		meta.Group{Name: "n", Created: 1, Disabled: true, Policies: names},
		meta.User{Name: "u", Note: "n", Created: 1, Disabled: true, Policies: names, Groups: names},
		meta.AccessKey{
			ID: "K", Note: "n", Created: 1, Secret: []byte{0, 1}, Grants: []meta.Grant{{Right: meta.Read, Bucket: "*", Prefix: "p"}},
			User: "u", Policies: names, Policy: "{}", Expires: 2, Disabled: true,
		},
		meta.NamedKey{Name: "k", ID: []byte{1}, Created: 2, Wrapped: []byte{3}},
		meta.Chunk{
			ID: id, Journal: true, Encrypted: true, Data: 1, Shards: []meta.Location{{Disk: id, Generation: 1}}, Generation: 1, Length: 2, Size: 3, Live: 4,
			Writer: "w", Sealed: true, Recalled: true, Bad: 1, Missed: 1, Reports: 5, Lost: true,
		},
		meta.Blob{Hash: hash, MD5: common.MD5{3}, Size: 9, Extents: extents, Sections: sections, Sealed: "s", Uses: []meta.Use{{Bucket: "b", Count: 1}}, Garbage: 1},
		version,
		meta.Upload{Bucket: "b", Name: "n", ID: id, Started: 1, Active: 2, BucketID: id, Attributes: attributes, Checksum: checksum, Condition: condition, Encryption: encryption, Lock: lock, Resume: &meta.Resume{
			Size: 10, Hash: hash, Expires: 3, Offset: 9, Extents: extents, Sections: sections, Sealed: "s", SHA256: []byte{4}, MD5: []byte{5},
		}},
		meta.Part{Upload: id, Time: 1, MD5: common.MD5{3}, Segment: segment, Bucket: "b", Sealed: "s"},
		meta.Receipt{ID: "r", Expires: 1, Request: hash, Sealed: "s", Results: []meta.Result{version.Result()}},
		meta.Job{Name: "j", Asked: 1, Served: 2, Paused: true, Started: 3, Finished: 4, Cursor: "c", Subject: "s", Items: 5, Bytes: 6, Faults: 7, Names: []string{"n"}},
		meta.Discard{Disk: id, Chunk: id, File: "f", Length: 2, Tentative: true, Marked: 1},
	}
}
