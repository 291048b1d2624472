package objects

import (
	"context"
	"errors"

	"doss/common"
	"doss/meta"
)

// footing is how safely some bytes are stored, from worst to best.
type footing int

const (
	lost footing = iota
	// outOfReach may pass, when disks come back.
	outOfReach
	endangered
	// safe is as safe as a new write would be.
	safe
)

// footingOf is that of the worst extent.
func (s *Service) footingOf(ctx context.Context, extents []meta.Extent) (footing, error) {
	if len(extents) == 0 {
		return safe, nil
	}
	chunks, err := meta.ChunksOf(ctx, s.store, extents, func(e meta.Extent) common.ID { return e.Chunk })
	worst, mayLack := safe, s.writer.Geometry.Width()-s.writer.Quorum
	if len(chunks) < len(extents) {
		worst = outOfReach // compaction has just moved them
	}
	for _, chunk := range chunks {
		switch usable := s.usable(chunk); {
		case usable < chunk.Data && chunk.Lost:
			return lost, err
		case usable < chunk.Data:
			worst = outOfReach
		case len(chunk.Shards)-usable > mayLack:
			worst = min(worst, endangered)
		}
	}
	return worst, err
}

// known returns a blob and its footing, which is lost if there is none. Content that is not safe must be written
// again, or we would acknowledge an upload whose only copy is damaged.
func (s *Service) known(ctx context.Context, hash common.Hash) (meta.Blob, footing, error) {
	blob, found, err := meta.Get[meta.Blob](ctx, s.store, hash.Hex())
	if !found {
		return blob, lost, err
	}
	stands, err := s.footingOf(ctx, blob.Extents)
	return blob, stands, err
}

// choose reports whether a resumable upload that has all its bytes should replace any stored copy of them.
// Its first pieces may be days old, so it fails if neither they nor that copy can be read.
func (s *Service) choose(ctx context.Context, id common.ID, hash common.Hash) (replace bool, err error) {
	_, stored, err := s.known(ctx, hash)
	if err != nil || stored == safe {
		return false, err
	}
	upload, _, err := resumable(ctx, s.store, id)
	if err != nil {
		return false, err
	}
	own, err := s.footingOf(ctx, ExtentsOf(upload))
	switch {
	case err != nil || max(own, stored) >= endangered:
		return own >= stored, err
	case own == lost:
		return false, errors.Join(s.Abandon(ctx, id), common.NoUpload.Errorf("earlier pieces of this upload were lost with their disks: start it again"))
	}
	return false, common.Unavailable.Errorf("earlier pieces of this upload are on disks that are away: try again, or see doss status")
}
