package meta

import (
	"context"
	"fmt"
	"hash/crc32"
	"math/rand/v2"

	"doss/common"
)

// History is derived from a name's versions. A name has one only if it has several, or a rule will come to apply to it.
type History struct {
	Bucket string `json:"bucket"`
	Name   string `json:"name"`
	// Older counts the versions under the head, and Bytes adds up their sizes.
	Older int64 `json:"older,omitempty"`
	Bytes int64 `json:"bytes,omitempty"`
	// Deleted says that the head is a delete marker.
	Deleted bool `json:"deleted,omitempty"`
	// Due, unless 0, is the soonest that the bucket's keepVersions or lifecycle rules may apply.
	Due common.Time `json:"due,omitempty"`
	// Nonce changes with the versions.
	Nonce int64 `json:"nonce,omitempty"`
}

// Table implements Record.
func (History) Table() Table { return Histories }

// Key implements Record.
func (h History) Key() string { return h.Bucket + "/" + h.Name }

func (h History) derived() (d derived) {
	if d.bucket = h.Bucket; h.Deleted && h.Older > 0 {
		d.counts = Counts{TrashObjects: 1, TrashBytes: h.Bytes}
	}
	if h.Due != 0 {
		d.rows = []Record{Review{Bucket: h.Bucket, Name: h.Name, Due: h.Due}}
	}
	return d
}

func (tx *Tx) putHistory(h History) {
	if h.Older == 0 && h.Due == 0 {
		tx.Delete(h)
	} else {
		tx.Put(h)
	}
}

// Reschedule sets Due, unless the name has changed since its history was seen. The transaction must change no version.
func Reschedule(ctx context.Context, tx *Tx, seen History, due common.Time) error {
	now, _, err := Get[History](ctx, tx, seen.Key())
	if err == nil && now.Nonce == seen.Nonce {
		seen.Due = due
		tx.putHistory(seen)
	}
	return err
}

// ReviewLanes is how many ranges the reviews are spread over, for as many servers to work at once.
const ReviewLanes = 16

// Review is derived from each History that has Due set.
type Review struct {
	Bucket string      `json:"bucket"`
	Name   string      `json:"name"`
	Due    common.Time `json:"due"`
}

// Table implements Record.
func (Review) Table() Table { return Reviews }

// Key implements Record.
func (r Review) Key() string {
	return laneKey(int(crc32.ChecksumIEEE([]byte(r.Name))%ReviewLanes)) + timeKey(r.Due) + r.Bucket + "/" + r.Name
}

func laneKey(lane int) string { return fmt.Sprintf("%x/", lane) }

// DueBy is the range of a lane's reviews that are due by a time.
func DueBy(lane int, t common.Time) Range {
	return Range{From: laneKey(lane), To: laneKey(lane) + timeKey(t+1)}
}

// Trash is derived from each head that is a delete marker.
type Trash struct {
	Bucket string      `json:"bucket"`
	Name   string      `json:"name"`
	Time   common.Time `json:"time"`
}

// Table implements Record.
func (Trash) Table() Table { return TrashQueue }

// Key implements Record.
func (t Trash) Key() string { return t.Bucket + "/" + timeKey(t.Time) + t.Name }

// DeletedBy is the range of a bucket's objects that were deleted by a time.
func DeletedBy(bucket string, t common.Time) Range {
	return Range{From: bucket + "/", To: bucket + "/" + timeKey(t+1)}
}

// historyEdit is what a transaction has done to one name.
type historyEdit struct {
	older, bytes int64
	// matters is false if the only change is to a head that has content, which only lifecycle rules care about.
	matters bool
}

func historyEdits(edits []edit) map[History]historyEdit {
	names := map[History]historyEdit{}
	note := func(record Record, sign int64) {
		if v, ok := record.(Version); ok {
			name := History{Bucket: v.Bucket, Name: v.Name}
			e := names[name]
			if e.matters = e.matters || !v.Head || v.Deleted; !v.Head {
				e.older, e.bytes = e.older+sign, e.bytes+sign*v.Content.Size
			}
			names[name] = e
		}
	}
	for _, e := range edits {
		note(e.before, -1)
		note(e.after, 1)
	}
	return names
}

func (d *deriver) updateHistories(ctx context.Context, edits []edit) error {
	names, buckets := historyEdits(edits), map[string]Bucket{}
	var refs []Ref
	for name, e := range names {
		bucket, known := buckets[name.Bucket]
		if !known {
			var err error
			if bucket, _, err = Get[Bucket](ctx, d.tx.Peek(), name.Bucket); err != nil {
				return err
			}
			buckets[name.Bucket] = bucket
		}
		if e.matters || bucket.ruled(name.Name) {
			refs = append(refs, RefOf(name), Ref{Versions, HeadKey(name.Bucket, name.Name)})
		} else {
			delete(names, name)
		}
	}
	if err := d.tx.Load(ctx, refs); err != nil {
		return err
	}
	for after, e := range names {
		// Both are loaded, so neither read can fail.
		head, _, _ := Get[Version](ctx, d.tx.Peek(), HeadKey(after.Bucket, after.Name))
		before, found, _ := Get[History](ctx, d.tx.Peek(), after.Key())
		after.Older, after.Bytes, after.Deleted, after.Nonce = before.Older+e.older, before.Bytes+e.bytes, head.Deleted, rand.Int64()
		after.Due = buckets[after.Bucket].reviewAt(head, after.Older)
		if found || after.Older != 0 || after.Due != 0 {
			if d.tx.putHistory(after); !d.early {
				d.replace(before.derived(), after.derived())
			}
		}
	}
	return nil
}
