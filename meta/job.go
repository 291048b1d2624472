package meta

import (
	"context"

	"doss/common"
)

// The jobs that more than one package knows.
const (
	// ScrubJob asks every disk to scrub now. Each keeps its own progress under DiskScrubJob.
	ScrubJob     = "scrub"
	RebalanceJob = "rebalance"
	// ReencodeJob is paused by RebalanceJob.
	ReencodeJob = "reencode"
	MaintainJob = "maintain"
	// JournalJob holds the state of the journal's log. Asking for it asks for the log to catch up.
	JournalJob = "journal"
	// SnapshotJob has Finished set once the current log has a whole snapshot. Asking for it asks for a new one.
	SnapshotJob = "snapshot"
	// DraftJob holds the progress of a snapshot that has been begun. Its Names are the chunks written since then.
	DraftJob = "snapshot/draft"
	// LossJob names the objects that cannot be read.
	LossJob = "loss"
)

// AfterGap, in the Faults of SnapshotJob, says that the log does not follow from the journal that is on the disks.
// That one is then kept for the grace period.
const AfterGap = 1

// RulesJob names the job that has Finished set once History.Due follows a bucket's present settings for all its names.
// Whoever changes those settings deletes it.
func RulesJob(bucket string) string { return "rules/" + bucket }

// DiskScrubJob names the job that holds one disk's progress through its scrub.
func DiskScrubJob(disk common.ID) string { return ScrubJob + "/" + disk.String() }

// Job is how processes ask each other for background work, and how that work survives a restart.
// The general fields mean:
//
//	job        Cursor              Subject          Items          Bytes      Faults
//	scrub/ID   last placement                       shards read    read       shards damaged
//	rebalance  last chunk          the layout       chunks moved   moved      chunks left out of place
//	reencode                       the geometry     chunks done    moved      why it waits
//	maintain                                                       freed
//	rules/NAME last key read       this pass
//	loss                           the lost chunks  versions lost  their size
//	journal    place in the feed   last entry       its number     its size
//	snapshot                                        key generation its size   AfterGap
//	…/draft    last record         last entry       the log's size its size   key generation
//	strays/ID                                       files          their size
type Job struct {
	Name string `json:"name"`
	// Asked counts requests to run. Served is the count that the last finished run had seen.
	Asked    int64       `json:"asked,omitempty"`
	Served   int64       `json:"served,omitempty"`
	Paused   bool        `json:"paused,omitempty"`
	Started  common.Time `json:"started,omitempty"`
	Finished common.Time `json:"finished,omitempty"`
	// Cursor is where an unfinished run goes on.
	Cursor string `json:"cursor,omitempty"`
	// Subject identifies what the run works toward, such as a layout of disks.
	Subject string `json:"subject,omitempty"`
	// Items, Bytes and Faults count what the run has covered and found.
	Items  int64 `json:"items,omitempty"`
	Bytes  int64 `json:"bytes,omitempty"`
	Faults int64 `json:"faults,omitempty"`
	// Names lists the objects that the run has to report.
	Names []string `json:"names,omitempty"`
}

// Table implements Record.
func (Job) Table() Table { return Jobs }

// Key implements Record.
func (j Job) Key() string { return j.Name }

// GetJobs reads jobs in one round trip. One that has never been stored is the zero value.
func GetJobs(ctx context.Context, r Getter, names ...string) ([]Job, error) {
	records, err := r.Get(ctx, Jobs, names)
	jobs := make([]Job, len(names))
	for i, record := range records {
		jobs[i], _ = record.(Job)
	}
	return jobs, err
}

// UpdateJob changes a job, creating it if need be, and returns it as stored.
func UpdateJob(ctx context.Context, store Committer, name string, change func(*Job)) (job Job, err error) {
	err = Update(ctx, store, func(tx *Tx) error {
		job, err = tx.UpdateJob(ctx, name, change)
		return err
	})
	return job, err
}

// UpdateJob is the function UpdateJob as part of a transaction.
func (tx *Tx) UpdateJob(ctx context.Context, name string, change func(*Job)) (Job, error) {
	job, _, err := Get[Job](ctx, tx, name)
	change(&job)
	job.Name = name
	tx.Put(job)
	return job, err
}

// Ask requests a run of a job. That run is over once Served has reached the returned job's Asked.
func Ask(ctx context.Context, store Committer, name string) (Job, error) {
	return UpdateJob(ctx, store, name, func(j *Job) { j.Asked++ })
}
