// Package importer copies another store into Doss, through the native API.
//
// It keeps no state of its own. Each run compares the two stores, so a run also resumes or catches up on an earlier one.
package importer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"

	"doss/client"
	"doss/common"
	"doss/importer/source"
	"doss/utils/terminal"
)

// Options describe an import.
type Options struct {
	Source source.Source
	Target *client.Client
	// Buckets, unless empty, are the only ones to import. Users, keys and policies are then left out.
	Buckets []string
	// RootUser is the name of the source's root key, whose service accounts get all rights.
	RootUser string
	// AcceptLosses has a name's later versions imported although an earlier one is lost, which no later run can undo.
	AcceptLosses bool
	// Delete removes the imported versions that the source no longer has.
	Delete bool
	// Overwrite replaces the users, groups, keys, policies and bucket settings that the target has under the same names.
	Overwrite bool
	// DryRun only compares.
	DryRun bool

	// OnProgress and OnLoss are never called at once.
	OnProgress func(Progress)
	OnLoss     func(loss string)
}

// Progress is how far a run is.
type Progress struct {
	// Comparing says that it is still finding out what there is to do, which is Due.
	Comparing bool
	Done, Due Amount
}

// Amount counts versions, delete markers included.
type Amount struct {
	Versions int64 `json:"versions"`
	Bytes    int64 `json:"bytes"`
}

// Report is what a run did, or what a dry run would.
type Report struct {
	Buckets  int    `json:"buckets"`
	Imported Amount `json:"imported"`
	// Present versions were in the target already, and Superseded ones have been overwritten there.
	Present    int64 `json:"present"`
	Superseded int64 `json:"superseded"`
	Deleted    int64 `json:"deleted"`
	// Locks counts the versions that were present, and gained a longer retention or a hold.
	Locks int64 `json:"locks"`
	// Changed names were written to during the run, and need another.
	Changed int64 `json:"changed"`
	// Identities counts the users, groups, keys and policies that were stored, and KeptIdentities those that the target had.
	Identities     int   `json:"identities"`
	KeptIdentities int   `json:"keptIdentities"`
	Losses         int64 `json:"losses"`
}

// pass goes through the source once. A dry one changes nothing.
type pass struct {
	Options
	dry bool
	due Amount
	// encrypts says that the target has an encryption key.
	encrypts bool
	// large admits the versions that are streamed.
	large chan struct{}

	mu     sync.Mutex
	report Report
}

func (p *pass) count(change func(*Report)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	change(&p.report)
	if p.dry {
		p.OnProgress(Progress{Comparing: true, Due: p.report.Imported})
	} else {
		p.OnProgress(Progress{Done: p.report.Imported, Due: p.due})
	}
}

func (p *pass) lose(format string, args ...any) {
	p.count(func(r *Report) {
		if r.Losses++; p.dry == p.DryRun {
			p.OnLoss(fmt.Sprintf(format, args...))
		}
	})
}

// Run imports all that it can. It does not fail for a loss: the report counts those.
func Run(ctx context.Context, o Options) (Report, error) {
	status, err := o.Target.Status(ctx)
	if err != nil {
		return Report{}, err
	}
	buckets, err := selectBuckets(ctx, o)
	if err != nil {
		return Report{}, err
	}
	survey := &pass{Options: o, dry: true}
	if err := survey.run(ctx, buckets); err != nil {
		return Report{}, err
	}
	due := survey.report.Imported
	if room := status.Space.RoomBytes; due.Bytes > room {
		return survey.report, client.Errorf(client.StorageFull, "the import needs room for %s, and the store has %s: free some space or add a disk. Nothing was imported",
			terminal.Bytes(due.Bytes), terminal.Bytes(room))
	} else if o.DryRun {
		return survey.report, nil
	}
	copying := &pass{Options: o, due: due, encrypts: status.Encryption.Enabled, large: make(chan struct{}, streams)}
	err = copying.run(ctx, buckets)
	return copying.report, err
}

func selectBuckets(ctx context.Context, o Options) ([]source.Bucket, error) {
	buckets, err := o.Source.Buckets(ctx)
	if err != nil || len(o.Buckets) == 0 {
		return buckets, err
	}
	for _, name := range o.Buckets {
		if !slices.ContainsFunc(buckets, func(b source.Bucket) bool { return b.Name == name }) {
			return nil, client.Errorf(client.NoSuchBucket, "the source has no bucket %q", name)
		}
	}
	return slices.DeleteFunc(buckets, func(b source.Bucket) bool { return !slices.Contains(o.Buckets, b.Name) }), nil
}

func (p *pass) run(ctx context.Context, buckets []source.Bucket) error {
	for _, gap := range p.Source.Gaps(ctx) {
		p.lose("%s", gap)
		p.Delete = false // what cannot be seen would pass for deleted
	}
	for _, b := range buckets {
		if err := p.bucket(ctx, b); err != nil {
			return err
		}
	}
	if len(p.Buckets) > 0 || p.dry && !p.DryRun {
		return nil
	}
	return p.identities(ctx)
}

// bucket is one bucket in a pass.
type bucket struct {
	source.Bucket
	// lockable says that the target's bucket has object lock, and lockLost that some version is there without its lock.
	lockable bool
	lockLost atomic.Bool
}

// bucket sets the settings last, so that no quota or lifecycle rule acts on half of the objects.
func (p *pass) bucket(ctx context.Context, from source.Bucket) (err error) {
	imported := client.ImportedBucket{Created: from.Created, Versioning: from.Versioning, Locked: from.Locked, Overwrite: p.Overwrite}
	result := client.ImportedBucketResult{Locked: from.Locked}
	if !p.dry {
		result, err = p.Target.ImportBucket(ctx, from.Name, imported)
	}
	b := &bucket{Bucket: from, lockable: result.Locked}
	if isLoss(err) {
		p.lose("the bucket %q and all that it holds: %v", b.Name, err)
		return nil
	} else if err == nil {
		err = p.objects(ctx, b)
	}
	if b.lockLost.Load() && b.Settings.Lifecycle != "" {
		b.Settings.Lifecycle = ""
		p.lose("of the bucket %s, its lifecycle rules: they could delete the versions whose locks are lost", b.Name)
	}
	if imported.Settings = &b.Settings; err == nil && !p.dry {
		if result, err = p.Target.ImportBucket(ctx, b.Name, imported); isLoss(err) {
			result.Refused, err = []string{"its settings: " + err.Error()}, nil
		}
	}
	if err != nil {
		return err
	}
	for _, loss := range slices.Concat(b.Losses, result.Refused) {
		p.lose("of the bucket %s, %s", b.Name, loss)
	}
	p.count(func(r *Report) { r.Buckets++ })
	return nil
}

// isLoss reports whether an error is about the one thing that was being imported.
func isLoss(err error) bool {
	lasting := []client.Code{client.Invalid, client.NameTooLong, client.TooLarge, common.TooSmall, client.BadDigest, client.Conflict, client.NotFound, client.Locked}
	return source.IsLoss(err) || slices.ContainsFunc(lasting, func(code client.Code) bool { return errors.Is(err, code) })
}
