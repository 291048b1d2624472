package objects

import (
	"context"
	"errors"
	"io"
	"slices"
	"time"

	"doss/common"
	"doss/meta"
	"doss/stream"
)

const (
	// verifyFor bounds how long a request spends on verifying one copy, so that no proxy takes it for dead.
	verifyFor = 20 * time.Second
	// verifyFullyFor is for a copy that would otherwise give way to bytes of which we know no more. It allows for the largest.
	verifyFullyFor = 24 * time.Hour
	// verifyMemory bounds the buffers of all verifications together.
	verifyMemory = 32 * common.MiB
)

// safety is how safely some bytes are stored, from worst to best.
type safety int

const (
	lost safety = iota
	// unreachable may pass, when disks come back.
	unreachable
	endangered
	// safe is as safe as a new write would be.
	safe
)

// errUnverified says that a verification ran out of time. The safety that comes with it is that of the records and of
// the part that was read.
var errUnverified = errors.New("the copy could not be verified in time")

// keepsUp reports whether a chunk with that many good shards is as safe as a new write would be.
func (s *Service) keepsUp(chunk meta.Chunk, good int) bool {
	return good >= s.enough(chunk) && chunk.Parity() >= s.plan().Parity
}

// enough is how many of a chunk's shards leave as many to spare as a new write must.
func (s *Service) enough(chunk meta.Chunk) int {
	plan := s.plan()
	return chunk.Data + plan.Quorum - plan.Data
}

// plan is how a write would be stored now. Were a copy held to more than that, a weaker one could take its place.
func (s *Service) plan() stream.Plan {
	if plan, err := s.writer.Plan(); err == nil {
		return plan
	}
	return s.usual()
}

// recorded is the safety of a chunk as far as the records and the heartbeats tell.
func (s *Service) recorded(chunk meta.Chunk) safety {
	switch usable := s.usable(chunk); {
	case usable < chunk.Data && chunk.Lost:
		return lost
	case usable < chunk.Data:
		return unreachable
	case !s.keepsUp(chunk, usable):
		return endangered
	}
	return safe
}

// assess verifies the shards of some extents, parity too, and returns the safety of the worst. It stops once that is
// below least. Damage that it finds is queued for repair. What there is no time to read is judged by its records.
func (s *Service) assess(ctx context.Context, extents []meta.Extent, least safety, limit time.Duration) (safety, error) {
	if len(extents) == 0 {
		return safe, nil
	}
	chunks, err := meta.ChunksOf(ctx, s.store, extents, func(e meta.Extent) common.ID { return e.Chunk })
	if err != nil || len(chunks) < len(extents) {
		return unreachable, err // compaction has just moved them
	}
	worst := safe
	for _, chunk := range chunks {
		worst = min(worst, max(s.recorded(chunk), endangered)) // a read may show that the damage has spared the extent
	}
	limited, cancel := context.WithTimeoutCause(ctx, limit, errUnverified)
	defer cancel()
	for i := 0; i < len(extents) && worst >= least; i++ {
		found, err := s.verifyExtent(limited, chunks[i], extents[i], least)
		if worst = min(worst, found); err != nil {
			for _, unread := range chunks[i:] {
				worst = min(worst, s.recorded(unread))
			}
			return worst, err
		}
	}
	return worst, nil
}

func (s *Service) verifyExtent(ctx context.Context, chunk meta.Chunk, e meta.Extent, least safety) (safety, error) {
	memory := stream.CheckMemory(chunk, e)
	if s.verifying.Acquire(ctx, memory) != nil {
		return safe, context.Cause(ctx)
	}
	defer s.verifying.Release(memory)
	found := s.reader.Check(ctx, chunk, e, s.enough(chunk))
	if found.Damaged != 0 {
		s.writer.Avoid(chunk.ID)
		if err := s.reportDamage(context.WithoutCancel(ctx), chunk, found.Damaged); err != nil {
			return unreachable, err
		}
	}
	switch intact := found.Intact.Count(); {
	case found.Damaged == 0 && s.keepsUp(chunk, intact):
		return safe, nil
	case intact >= chunk.Data:
		return endangered, nil
	case found.Damaged == 0 && ctx.Err() != nil && s.usable(chunk) >= chunk.Data:
		return safe, context.Cause(ctx)
	case least == safe:
		return unreachable, nil
	}
	// Damage is fatal only where it meets in one column, which it takes a read to tell.
	_, err := s.reader.Copy(ctx, io.Discard, []meta.Extent{e}, 0, e.Length)
	switch {
	case err == nil:
		return endangered, nil
	case common.KindOf(err) == common.Corrupt || chunk.Lost && ctx.Err() == nil:
		return lost, nil
	}
	return unreachable, nil
}

func (s *Service) reportDamage(ctx context.Context, chunk meta.Chunk, damaged meta.ShardSet) error {
	for i, at := range chunk.Shards {
		if damaged.Has(i) {
			if _, err := meta.ReportDamage(ctx, s.store, at.Disk, chunk.ShardName(i)); err != nil {
				return err
			}
		}
	}
	return nil
}

// storedCopy is a blob as it was when it was verified. The zero value says that none was.
type storedCopy struct {
	meta.Blob
	// unfit, which comes with no blob, says that there was one and that it did not pass.
	unfit bool
}

func (c storedCopy) found() bool { return !c.Hash.IsZero() }

// is reports whether a blob, as a commit finds it, is still this copy.
func (c storedCopy) is(blob meta.Blob) bool {
	return c.found() && c.Hash == blob.Hash && slices.Equal(c.Extents, blob.Extents)
}

// findCopy returns the stored copy of some content, if wanted, unless nil, accepts it, and it was verified to its end
// and found at least as safe as least. No other copy may be kept in place of an upload's bytes.
func (s *Service) findCopy(ctx context.Context, hash common.Hash, least safety, wanted func(meta.Blob) bool) (storedCopy, error) {
	return s.findCopyWithin(ctx, verifyFor, hash, least, wanted)
}

func (s *Service) findCopyWithin(ctx context.Context, limit time.Duration, hash common.Hash, least safety, wanted func(meta.Blob) bool) (storedCopy, error) {
	blob, found, err := meta.Get[meta.Blob](ctx, s.store.Hints(), hash.Hex()) // the commit looks again
	if !found || s.exposed(blob) || wanted != nil && !wanted(blob) {
		return storedCopy{}, err
	}
	assessed, err := s.assess(ctx, blob.Extents, least, limit)
	if errors.Is(err, errUnverified) {
		return storedCopy{unfit: true}, nil
	}
	if err != nil || assessed < least {
		return storedCopy{unfit: true}, err
	}
	return storedCopy{Blob: blob}, nil
}

// evacuate moves content that was just stored out of the chunks in which too much damage has been found, as when it was
// appended to the very files that hold a decayed copy. If that fails, repair and maintenance see to it.
func (s *Service) evacuate(ctx context.Context, hash common.Hash) {
	ctx, cancel := context.WithTimeout(ctx, verifyFor)
	defer cancel()
	blob, _, _ := meta.Get[meta.Blob](ctx, s.store, hash.Hex())
	chunks, _ := meta.ChunksOf(ctx, s.store, blob.Extents, func(e meta.Extent) common.ID { return e.Chunk })
	damaged := map[common.ID]bool{}
	for _, chunk := range chunks {
		damaged[chunk.ID] = chunk.Bad != 0 && len(chunk.Shards)-chunk.Bad.Count() < s.enough(chunk)
	}
	_ = s.relocate(ctx, blob, func(e meta.Extent) bool { return damaged[e.Chunk] })
}

// choice is what a resumable upload that has all its bytes keeps.
type choice struct {
	// stored, if found, is kept in place of the upload's own bytes.
	stored storedCopy
	// ownVerified says that those bytes can be read, and may take the place of any other copy.
	ownVerified bool
}

// chooseCopy makes that choice. The upload's first earlier bytes came in other requests, perhaps days ago, so it fails
// if neither they nor a stored copy can be read.
func (s *Service) chooseCopy(ctx context.Context, id common.ID, hash common.Hash, earlier int64) (choice, error) {
	limit := verifyFor
	if earlier > 0 {
		limit = verifyFullyFor // other versions share that copy, and it goes on even if the client hangs up
	}
	stored, err := s.findCopyWithin(ctx, limit, hash, safe, nil)
	if err != nil || stored.found() {
		return choice{stored: stored}, err
	}
	upload, _, err := resumable(ctx, s.store, id)
	if err != nil {
		return choice{}, err
	}
	// What there is no time to read is taken on trust, as the first bytes of a long PUT are.
	own, err := s.assess(ctx, firstBytes(meta.ExtentsOf(upload), earlier), unreachable, verifyFor)
	if err != nil && !errors.Is(err, errUnverified) {
		return choice{}, err
	}
	later := meta.ExtentsOf(upload)[len(firstBytes(meta.ExtentsOf(upload), earlier)):]
	chunks, err := meta.ChunksOf(ctx, s.store, later, func(e meta.Extent) common.ID { return e.Chunk })
	if err != nil {
		return choice{}, err
	}
	for _, chunk := range chunks {
		own = min(own, s.recorded(chunk))
	}
	if own >= endangered {
		return choice{ownVerified: true}, nil
	}
	if stored, err = s.findCopyWithin(ctx, verifyFullyFor, hash, endangered, nil); err != nil || stored.found() {
		return choice{stored: stored}, err
	}
	if own == lost {
		return choice{}, errors.Join(s.Abandon(ctx, id), common.NoUpload.Errorf("earlier pieces of this upload were damaged, or lost with their disks: start it again"))
	}
	return choice{}, common.Unavailable.Errorf("earlier pieces of this upload are on disks that are away: try again, or see doss status")
}

// firstBytes returns the extents that hold the first n bytes.
func firstBytes(extents []meta.Extent, n int64) (first []meta.Extent) {
	for _, e := range extents {
		if e.Length = min(e.Length, n); e.Length > 0 {
			first, n = append(first, e), n-e.Length
		}
	}
	return first
}
