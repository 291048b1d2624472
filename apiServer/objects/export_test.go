package objects

import (
	"context"

	"doss/meta"
)

// Relocate moves all of a record's extents.
func (s *Service) Relocate(ctx context.Context, record meta.Record) error {
	return s.relocate(ctx, record, func(meta.Extent) bool { return true })
}

// CloseChunks ends appends to the open chunks.
func (s *Service) CloseChunks() { s.writer.Retire() }

// Remember has reads try a blob's extents first.
func (s *Service) Remember(blob meta.Blob) { s.locations.note(blob) }
