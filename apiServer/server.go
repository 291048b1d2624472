// Package apiserver puts the parts of an apiServer together. It is the same in both modes.
package apiserver

import (
	"context"
	"log/slog"
	"sync"

	"doss/apiServer/auth"
	"doss/apiServer/fleet"
	"doss/apiServer/objects"
	"doss/common"
	"doss/config"
	"doss/meta"
	"doss/stream"
	"doss/utils/buffers"
)

// Options are what differs between one process and a cluster.
type Options struct {
	Settings *config.Settings
	Store    meta.Store
	Cluster  meta.Cluster
	Dial     fleet.Dialer
	Log      *slog.Logger
}

// Server is one apiServer.
type Server struct {
	Options
	Fleet   *fleet.Fleet
	Objects *objects.Service
	Keys    *auth.Keyring

	reader *stream.Reader
	writer *stream.Writer
}

// New builds a server. Run must be running while its handlers serve.
func New(ctx context.Context, o Options) (s *Server, err error) {
	settings, pool := o.Settings, &buffers.Pool{}
	geometry := stream.Geometry{Data: settings.DataShards, Parity: settings.ParityShards}
	s = &Server{Options: o}
	s.Keys = auth.NewKeyring(o.Store, auth.Credentials{Key: settings.AccessKey, Secret: settings.SecretKey}, settings.ClusterSecret, settings.Anonymous)
	s.Fleet, err = fleet.New(ctx, o.Store, fleet.Options{
		Geometry: geometry, Quorum: settings.WriteQuorum, ReplaceAfter: settings.ReplaceAfter, Dial: o.Dial, Log: o.Log,
	})
	if err != nil {
		return nil, err
	}
	writing := stream.WriterOptions{Cluster: o.Cluster.ID, Geometry: geometry, Quorum: settings.WriteQuorum, Lease: settings.Lease, Buffers: pool, Log: o.Log}
	if s.writer, err = stream.NewWriter(ctx, o.Store, s.Fleet, writing); err != nil {
		return nil, err
	}
	s.reader = stream.NewReader(o.Store, s.Fleet, pool, o.Log)
	s.Objects = objects.New(objects.Options{
		Store: o.Store, Writer: s.writer, Reader: s.reader, Buffers: pool, Usable: s.Fleet.Usable, Memory: int64(settings.Memory),
	})
	return s, s.Objects.CreateDefaultBucket(ctx)
}

// Hear takes a disk's heartbeat.
func (s *Server) Hear(beat common.Heartbeat) { s.Fleet.Hear(beat) }

// Run does the background work until ctx ends, which must be after the last request. It then hands back its chunks.
func (s *Server) Run(ctx context.Context) {
	var wg sync.WaitGroup
	for _, run := range []func(context.Context){s.Fleet.Run, s.reader.Run, s.writer.Run} {
		wg.Go(func() { run(ctx) })
	}
	wg.Wait()
}
