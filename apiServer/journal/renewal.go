package journal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"doss/common"
	"doss/meta"
)

const (
	// smallSnapshot is the size up to which a snapshot costs next to nothing.
	smallSnapshot = 256 * common.KiB
	// The log may grow to a floor however small the snapshot is, so that a store with few objects is not always taking one.
	// The floor is a share of the capacity, within bounds.
	minFloor, maxFloor, floorShare = 64 * common.KiB, 4 * common.MiB, 512
)

// progress is the journal's jobs.
type progress struct{ log, snapshot, draft meta.Job }

func readProgress(ctx context.Context, r meta.Getter) (progress, error) {
	jobs, err := meta.GetJobs(ctx, r, meta.JournalJob, meta.SnapshotJob, meta.DraftJob)
	return progress{log: jobs[0], snapshot: jobs[1], draft: jobs[2]}, err
}

// drafting reports whether a snapshot has been begun and not finished.
func (p progress) drafting() bool { return p.draft.Subject != "" }

// awaited reports whether anyone waits for a snapshot.
func (p progress) awaited() bool {
	return p.snapshot.Finished == 0 || p.snapshot.Asked > p.snapshot.Served
}

// barriers counts the requests for the log to catch up. None can be served before there is a snapshot.
func (p progress) barriers() int64 {
	if p.snapshot.Finished == 0 {
		return 0
	}
	return p.log.Asked
}

// worthwhile reports whether Checkpoint should ask for a snapshot.
func (j *Journal) worthwhile(p progress) bool {
	if p.snapshot.Finished == 0 {
		return true
	}
	small := p.snapshot.Bytes <= smallSnapshot
	// One that is under way goes on by itself, and asking would bring a second.
	return small || p.log.Bytes > p.snapshot.Bytes && !p.drafting()
}

// outgrown reports whether the leader should begin a snapshot unasked. It does so sooner as the disks fill, while one still fits.
func (j *Journal) outgrown(p progress) bool {
	if !j.Automatic || p.log.Bytes <= max(p.snapshot.Bytes, minFloor) {
		return false
	}
	if capacity := j.Capacity(); capacity > 0 {
		return p.log.Bytes > min(maxFloor, capacity/floorShare, j.Spare()/16)
	}
	return p.log.Bytes > maxFloor
}

// judge asks now and then whether the journal is outdated. For its geometry it takes two answers in a row, as disks tend
// to come and go several at a time.
func (l *leader) judge(ctx context.Context, p progress) (due bool, err error) {
	if time.Since(l.judged) < 2*time.Second {
		return false, nil
	}
	l.judged = time.Now()
	if key, err := l.Keys.Current(ctx); err != nil || key.Generation > p.snapshot.Items {
		l.outdated = err == nil
		return l.outdated, err
	}
	before := l.outdated
	l.outdated, err = l.Outdated(ctx)
	return before && l.outdated, err
}

// errPostponed interrupts a snapshot that can wait. It goes on later from where it was.
const errPostponed = common.Kind("the disks cannot take a snapshot now")

// admit fails with errPostponed unless a snapshot may write its next page.
//
// With many disks away, the new snapshot would be weaker than the old. On full disks it takes from the reserve, without
// which no space can be freed. So it must have a log to free, or a geometry or a key to change, and be sure to fit into the part that
// can be spared.
func (l *leader) admit(ctx context.Context, p progress) error {
	unready := l.Ready()
	if unready == nil || p.snapshot.Finished == 0 {
		return nil
	}
	if errors.Is(unready, common.Full) && (p.drafting() || l.outdated || p.log.Bytes > max(p.snapshot.Bytes, minFloor)) {
		if fits, err := l.fits(ctx, p); fits || err != nil {
			return err
		}
	}
	return fmt.Errorf("%w: %w", errPostponed, unready)
}

// measurement is how large a snapshot would have been when the jobs stood at at.
type measurement struct {
	size int64
	at   progress
	// again is when another is worth its cost.
	again time.Time
}

// fits reports whether the rest of a snapshot can be spared. The records grow by no more than the log does, but where they
// are overwritten they grow by far less, which only a measurement shows.
func (l *leader) fits(ctx context.Context, p progress) (bool, error) {
	room := l.Spare() + p.draft.Bytes
	if p.snapshot.Bytes+p.log.Bytes <= room {
		return true, nil
	}
	m := &l.measured
	if started := time.Now(); started.After(m.again) && l.Spare() > 0 {
		size, err := l.measure(ctx)
		if err != nil {
			return false, err
		}
		*m = measurement{size: size, at: p, again: time.Now().Add(time.Second + 50*time.Since(started))}
	}
	return m.size > 0 && m.at.snapshot.Finished == p.snapshot.Finished && m.size+p.log.Bytes-m.at.log.Bytes <= room, nil
}

// measure returns about the size of a snapshot, and writes nothing.
func (l *leader) measure(ctx context.Context) (size int64, err error) {
	for _, table := range meta.SourceTables() {
		err := table.EachPage(ctx, l.Store, meta.Range{}, func(page []meta.Record) error {
			payload, err := l.codec.encode(keptOf(page))
			size += int64(len(payload))
			return err
		})
		if err != nil {
			return 0, err
		}
	}
	return size + size/16, nil
}
