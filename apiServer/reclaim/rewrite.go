package reclaim

import (
	"cmp"
	"context"

	"doss/common"
	"doss/meta"
)

// Rewrite moves all that lives in some chunks to new ones that accept approves of, and frees the old ones. It yields to
// requests. It reports in busy that another server had the reserve or one of the chunks, so that a later call may do more.
func (r *Reclaimer) Rewrite(ctx context.Context, chunks []meta.Chunk, accept func(meta.Chunk) bool) (did Report, busy bool, err error) {
	p := r.newPass(true)
	p.accept = accept
	err = p.withRoom(ctx, func(ctx context.Context) (failure error) {
		for _, chunk := range chunks {
			failure = cmp.Or(failure, p.turn(ctx, chunk.Key(), func(ctx context.Context) error { return p.compact(ctx, chunk.ID) }))
		}
		if p.report.Chunks == 0 {
			return failure
		}
		return cmp.Or(failure, p.sweep(ctx))
	})
	return p.report, p.waiting, err
}

// Stuck reports whether a chunk could not be emptied when that was last tried, a short while ago.
func (r *Reclaimer) Stuck(chunk common.ID) bool { return r.stuck.has(chunk) }
