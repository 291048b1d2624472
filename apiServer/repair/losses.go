package repair

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"doss/common"
	"doss/meta"
	"doss/utils/terminal"
)

const (
	// maxNames is how many lost versions are reported by name. All are counted.
	maxNames = 1000
	// maxLostBlobs bounds the memory of the search for them.
	maxLostBlobs = 1_000_000
)

// nameLosses reports by name the versions that cannot be read, whenever the set of chunks that repair gave up on changes.
func (r *Repairer) nameLosses(lease meta.Lease) func(context.Context) error {
	return func(ctx context.Context) error {
		job, _, err := meta.Get[meta.Job](ctx, r.Store, meta.LossJob)
		if err != nil {
			return err
		}
		lost, subject, err := r.lostChunks(ctx)
		// The search reads every blob's record, so it is repeated for deletions only after ten times as long as it took.
		stale := subject != "" && common.Now() > job.Finished.Add(10*time.Second+10*job.Finished.Std().Sub(job.Started.Std()))
		if err != nil || subject == job.Subject && !stale {
			return err
		}
		report := meta.Job{Subject: subject, Started: common.Now()}
		if err := r.findLosses(ctx, lost, &report); err != nil {
			return err
		}
		if report.Finished = common.Now(); report.Items > 0 && !slices.Equal(report.Names, job.Names) {
			r.Log.Error("objects cannot be read or repaired: doss status lists them, and their remaining shards are kept", "versions", report.Items, "first", report.Names[0])
		}
		_, err = lease.UpdateJob(ctx, r.Store, meta.LossJob, func(j *meta.Job) { *j = report })
		return err
	}
}

// lostChunks also returns a text that changes with them, and is empty if there are none.
func (r *Repairer) lostChunks(ctx context.Context) (lost map[common.ID]bool, subject string, err error) {
	counts, err := meta.Count(ctx, r.Store)
	if err != nil || counts.Lost == 0 {
		return nil, "", err
	}
	lost, sum := map[common.ID]bool{}, sha256.New()
	for row, err := range meta.Each[meta.Repair](ctx, r.Store, meta.Range{}) {
		if err != nil {
			return nil, "", err
		}
		if row.Lost {
			lost[row.Chunk] = true
			sum.Write(fmt.Append(nil, row))
		}
	}
	return lost, fmt.Sprintf("%.8x", sum.Sum(nil)), nil
}

// findLosses reads each extent in a lost chunk, since the damage may have spared it.
func (r *Repairer) findLosses(ctx context.Context, lost map[common.ID]bool, report *meta.Job) error {
	if len(lost) == 0 {
		return nil
	}
	return r.findVersions(ctx, report, func(e meta.Extent) bool {
		if !lost[e.Chunk] {
			return false
		}
		_, err := r.Reader.Copy(ctx, io.Discard, []meta.Extent{e}, 0, e.Length)
		return err != nil && !errors.Is(err, common.NotFound)
	})
}

// findVersions adds to a report the versions that have an extent of some kind.
func (r *Repairer) findVersions(ctx context.Context, report *meta.Job, picks func(meta.Extent) bool) error {
	picked := map[common.Hash]bool{}
	for blob, err := range meta.Each[meta.Blob](ctx, r.Store, meta.Range{}) {
		if err != nil {
			return err
		}
		if blob.Garbage == 0 && len(picked) < maxLostBlobs && slices.ContainsFunc(blob.Extents, picks) {
			picked[blob.Hash] = true
		}
	}
	for v, err := range meta.Each[meta.Version](ctx, r.Store, meta.Range{}) {
		if err != nil {
			return err
		}
		if slices.ContainsFunc(v.Content.Segments(), func(s meta.Segment) bool { return picked[s.Hash] }) {
			name := v.Bucket + "/" + v.Name
			report.Items, report.Bytes = report.Items+1, report.Bytes+v.Content.Size
			if n := len(report.Names); n < maxNames && (n == 0 || report.Names[n-1] != name) {
				report.Names = append(report.Names, name)
			}
		}
	}
	return nil
}

// refuseLoss fails, and says how much is at stake, if a disk that is offline has shards that cannot be rebuilt now.
func (r *Repairer) refuseLoss(ctx context.Context, disk common.ID) error {
	needed, live := map[common.ID]bool{}, int64(0)
	for after, more := "", true; more; more = after != "" {
		chunks, next, err := meta.ChunksOn(ctx, r.Store, disk, after)
		if after = next; err != nil {
			return err
		}
		for _, chunk := range chunks {
			// The journal is written anew.
			if !chunk.Journal && chunk.Live > 0 && r.Fleet.Usable(chunk) < chunk.Data {
				needed[chunk.ID], live = true, live+chunk.Live
			}
		}
	}
	if len(needed) == 0 {
		return nil
	}
	// Naming the objects reads every record, which in a large store takes longer than a caller waits.
	limited, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	var report meta.Job
	which := ""
	if r.findVersions(limited, &report, func(e meta.Extent) bool { return needed[e.Chunk] }) == nil && report.Items > 0 {
		which = fmt.Sprintf(" (%d versions of objects, such as %q)", report.Items, report.Names[0])
	}
	return common.Conflict.Errorf("nothing was removed: %s of data%s cannot be rebuilt from the disks that are online, and may need this one; bring back the disks that are away or, to give that data up, remove the disk with --accept-loss as well",
		terminal.Bytes(live), which)
}
