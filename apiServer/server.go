// Package apiserver puts the parts of an apiServer together. It is the same in both modes.
package apiserver

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"doss/apiServer/access"
	"doss/apiServer/audit"
	"doss/apiServer/auth"
	"doss/apiServer/encrypt"
	"doss/apiServer/fleet"
	"doss/apiServer/journal"
	"doss/apiServer/kms"
	"doss/apiServer/maintain"
	"doss/apiServer/objects"
	"doss/apiServer/reclaim"
	"doss/apiServer/reencode"
	"doss/apiServer/repair"
	"doss/apiServer/status"
	"doss/common"
	"doss/config"
	"doss/meta"
	"doss/shard"
	"doss/stream"
	"doss/utils/buffers"
	"doss/utils/loop"
	"doss/wire"
)

// Options are what differs between one process and a cluster.
type Options struct {
	Settings *config.Settings
	Store    meta.Store
	Cluster  meta.Cluster
	Dial     fleet.Dialer
	// Release is the program's version.
	Release string
	Log     *slog.Logger
}

// Server is one apiServer.
type Server struct {
	Options
	// Guard stands in for Store. Once it has halted, the server must be stopped.
	Guard      *meta.Guard
	Fleet      *fleet.Fleet
	Objects    *objects.Service
	Keys       *auth.Keyring
	KMS        *kms.Keys
	Encrypter  *encrypt.Encrypter
	Gate       *access.Gate
	Journal    *journal.Journal
	Repairer   *repair.Repairer
	Reclaimer  *reclaim.Reclaimer
	Reencoder  *reencode.Reencoder
	Maintainer *maintain.Maintainer
	Reporter   *status.Reporter

	// audit is nil unless the operator asks for it.
	audit  *audit.Log
	reader *stream.Reader
	// writer stores what requests send, and mover what compaction and re-encoding move.
	writer, mover *stream.Writer
}

// MasterKeys returns the encryption keys that the operator has given.
func MasterKeys(s *config.Settings) kms.MasterKeys {
	return kms.MasterKeys{Current: s.MasterKey, Old: s.OldMasterKey}
}

// New builds a server. Run must be running while its handlers serve.
func New(ctx context.Context, o Options) (s *Server, err error) {
	settings, pool := o.Settings, &buffers.Pool{}
	memory := int64(settings.Memory)
	batches := stream.NewBatchBudget(memory / 8)
	guard := meta.NewGuard(o.Store)
	guard.Suspend(ErrUncompared)
	o.Store = guard
	s = &Server{Options: o, Guard: guard, Journal: &journal.Journal{Store: o.Store, Log: o.Log}}
	s.Keys = auth.NewKeyring(o.Store, auth.Credentials{Key: settings.AccessKey, Secret: settings.SecretKey}, settings.ClusterSecret, settings.Anonymous)
	s.Fleet, err = fleet.New(ctx, o.Store, fleet.Options{
		Policy:       fleet.Policy{Widest: shard.Geometry{Data: settings.DataShards, Parity: settings.ParityShards}, Fixed: settings.GeometryGiven, Quorum: settings.WriteQuorum},
		ReplaceAfter: settings.ReplaceAfter, Dial: o.Dial, Observe: guard.Observe, Log: o.Log,
	})
	if err != nil {
		return nil, err
	}
	if err := s.compare(ctx); err != nil && !errors.Is(err, ErrUncompared) {
		return nil, err
	}
	if s.KMS, err = kms.Open(ctx, o.Store, MasterKeys(settings), o.Log); err != nil {
		return nil, err
	}
	s.Journal.Keys = s.KMS
	s.reader = stream.NewReader(o.Store, s.Fleet, pool, batches, o.Log)
	if err := s.openWriters(ctx, stream.WriterOptions{Cluster: o.Cluster.ID, Encrypted: s.KMS.Enabled(), Lease: settings.Lease, Buffers: pool, BatchBudget: batches, Log: o.Log}); err != nil {
		return nil, err
	}
	s.Objects = objects.New(objects.Options{
		Store: s.KMS.Sealing(o.Store), Keys: s.KMS, Writer: s.writer, Reader: s.reader, Buffers: pool, Usable: s.Fleet.Usable, Usual: s.Fleet.Usual, Memory: memory - memory/8,
		NoDefaultBucket: settings.NoDefaultBucket,
	})
	s.Gate = access.New(s.Objects, settings.BlockPublicAccess)
	if err := s.buildBackground(); err != nil {
		return nil, err
	}
	if settings.AuditLog != "" {
		if s.audit, err = audit.Open(settings.AuditLog, o.Log); err != nil {
			return nil, err
		}
	}
	return s, s.Objects.CreateDefaultBucket(ctx)
}

func (s *Server) openWriters(ctx context.Context, uploads stream.WriterOptions) error {
	moves, entries := uploads, uploads
	uploads.Reader, moves.Compacting, entries.Journal = s.reader, true, true
	moves.BatchBudget = moves.BatchBudget.Unless(func() bool { return s.reader.Pacer.Busy() })
	var failure error
	open := func(use fleet.Use, o stream.WriterOptions) (w *stream.Writer) {
		if failure == nil {
			w, failure = stream.NewWriter(ctx, s.Store, fleet.Placer{Fleet: s.Fleet, Use: use}, o)
		}
		return w
	}
	s.writer, s.mover, s.Journal.Writer = open(fleet.Uploads, uploads), open(fleet.Moves, moves), open(fleet.Journal, entries)
	return failure
}

func (s *Server) buildBackground() error {
	settings := s.Settings
	schedule, err := settings.Schedule()
	if err != nil {
		return err
	}
	s.Journal.Ready, s.Journal.RaiseWatermark, s.Journal.Automatic = s.snapshotReady, s.raiseWatermark, schedule != nil
	s.Journal.Capacity = func() int64 { return s.Fleet.Room().Capacity }
	s.Journal.Spare, s.Journal.Free, s.Journal.Usable = s.journalSpare, s.journalFree, s.Fleet.Usable
	s.Repairer = &repair.Repairer{
		Store: s.Store, Fleet: s.Fleet, Reader: s.reader, Pacer: &stream.Pacer{Requests: s.Objects.Transfers}, Cluster: s.Cluster.ID,
		Lease: settings.Lease, Grace: settings.Grace, Barrier: s.Journal.Barrier, Log: s.Log,
	}
	wait := reclaim.Wait{For: reclaim.UsualWait}
	if settings.GraceGiven || schedule == nil {
		wait = reclaim.Wait{For: settings.Grace, Fixed: true}
	}
	s.Reclaimer = reclaim.New(reclaim.Options{
		Store: s.Store, Fleet: s.Fleet, Objects: s.Objects, Keys: s.KMS, Reader: s.reader, Uploads: s.writer, Mover: s.mover,
		Sweep:     func(ctx context.Context) error { return s.Repairer.Sweep(ctx, settings.Grace) },
		Automatic: schedule != nil, Wait: wait, Lease: settings.Lease, Log: s.Log,
	})
	s.reader.Pacer = &stream.Pacer{Requests: s.Objects.Transfers, Urgent: s.Reclaimer.Urgent}
	s.Repairer.RemovalPacer = s.reader.Pacer
	s.writer.MakeRoom = s.Reclaimer.MakeRoom
	s.Reencoder = &reencode.Reencoder{Store: s.Store, Fleet: s.Fleet, Reclaimer: s.Reclaimer, Lease: settings.Lease, Log: s.Log}
	s.Journal.Outdated = s.Reencoder.JournalDue
	s.Encrypter = &encrypt.Encrypter{Store: s.Store, Keys: s.KMS, Reclaimer: s.Reclaimer, Halt: s.Guard.Halt, Lease: settings.Lease, Log: s.Log}
	s.Maintainer = &maintain.Maintainer{
		Store: s.Store, Objects: s.Objects, Reclaimer: s.Reclaimer, Schedule: schedule, Founded: s.Cluster.Created, Lease: settings.Lease,
		Grace: settings.Grace, UploadTTL: settings.UploadTTL, Checkpoint: s.Journal.Checkpoint, Sweep: s.Repairer.Sweep, Log: s.Log,
	}
	s.Reporter = &status.Reporter{
		Store: s.Store, Cluster: s.Cluster, Fleet: s.Fleet, Repairer: s.Repairer, Reencoder: s.Reencoder, Maintainer: s.Maintainer, Log: s.Log,
		Encrypter: s.Encrypter, Gate: s.Gate, Public: wire.PublicAccess{Blocked: settings.BlockPublicAccess, Anonymous: settings.Anonymous},
	}
	return nil
}

// Hear takes a disk's heartbeat.
func (s *Server) Hear(beat common.Heartbeat) { s.Fleet.Hear(beat) }

// Run does the background work until ctx ends, which must be after the last request.
// Its parts then stop in reverse order, so that the journal has the last commit of all the others.
func (s *Server) Run(ctx context.Context) {
	if s.audit != nil {
		defer s.audit.Close()
	}
	defer s.distrustReplaced()
	defer loop.Start(s.Fleet.Run)()
	defer loop.Start(s.keepComparing)()
	defer loop.Start(s.Journal.Writer.Run)()
	defer loop.Start(s.Journal.Run)()
	defer s.finishJournal()
	defer loop.Start(s.writer.Run)()
	defer loop.Start(s.mover.Run)()
	defer loop.Start(func(ctx context.Context) { s.reader.Run(ctx, s.Store) })()
	defer loop.Start(s.Repairer.Run)()
	defer loop.Start(s.Reclaimer.Run)()
	defer loop.Start(s.Reencoder.Run)()
	defer loop.Start(s.Encrypter.Run)()
	defer loop.Start(s.Maintainer.Run)()
	defer loop.Start(s.Reporter.Run)()
	<-ctx.Done()
}

func (s *Server) finishJournal() {
	if s.Guard.Err() != nil || s.Guard.Suspended() {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), 20*time.Second)
	defer cancel()
	_, err := s.Journal.Writer.Plan()
	if err == nil {
		err = s.Journal.Barrier(ctx)
	}
	if err != nil {
		s.Log.Warn("the journal may lack the last commits until the next start", "error", err)
	}
}
