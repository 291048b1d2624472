package stream

import (
	"cmp"
	"context"
	"errors"
	"math/bits"
	"time"

	"doss/common"
	"doss/meta"
	"doss/shard"
	"doss/utils/buffers"
)

// blockSet is a set of the blocks of a cell, of which there are at most 64.
type blockSet uint64

func blocks(first, end int) blockSet { return (1<<end - 1) &^ (1<<first - 1) }

func (s blockSet) has(block int) bool { return s&(1<<block) != 0 }

// bounds returns the shortest run that covers the set.
func (s blockSet) bounds() (first, end int) {
	return bits.TrailingZeros64(uint64(s)), bits.Len64(uint64(s))
}

// piece is a run of blocks from one shard's cell, fetched or rebuilt.
type piece struct {
	shard, first, end int
	buf               *buffers.Buffer
	data              []byte
	good              blockSet
	err               error
}

// fetcher fills a piece's buffer from an offset in its shard, and passes it to deliver, now or later.
type fetcher func(read *stripeRead, p *piece, offset int64)

// stripeRead gets certain blocks of one stripe. Any Data good blocks of a column give the rest of it, so damage is
// fatal only where it meets in one column.
type stripeRead struct {
	span
	reader *Reader
	chunk  meta.Chunk
	// avoid marks shards to be read only when the others are not enough.
	avoid meta.ShardSet
	need  [common.MaxShards]blockSet

	ctx     context.Context
	cancel  context.CancelFunc
	fetch   fetcher
	results chan *piece
	pending int
	pieces  []*piece
	// asked is what has been fetched or is on its way, hoped the part of it that is not yet late, and good what has come.
	asked, hoped, good [common.MaxShards]blockSet

	damaged, late meta.ShardSet
	unreachable   error
}

// within returns the part of the span that lies in data cell i.
func (s span) within(i int) (from, to int) {
	return max(s.from-i*s.cell, 0), min(s.to-i*s.cell, s.cell)
}

func (s *stripeRead) launch(ctx context.Context, fetch fetcher) {
	s.ctx = ctx
	// Room for a fetch of what is needed and one for parity from each shard. ask keeps to it.
	s.fetch, s.results = fetch, make(chan *piece, 2*len(s.chunk.Shards))
	for i := range s.chunk.Shards {
		if !s.avoid.Has(i) {
			s.ask(i, s.need[i])
		}
	}
	s.askForMore()
}

// context returns one for a fetch in the background, which ends with the read. Most short reads never need it.
func (s *stripeRead) context() context.Context {
	if s.cancel == nil {
		s.ctx, s.cancel = context.WithCancel(s.ctx)
	}
	return s.ctx
}

func (s *stripeRead) ask(i int, want blockSet) (asked bool) {
	if want &^= s.asked[i]; want == 0 || s.pending == cap(s.results) {
		return false
	}
	first, end := want.bounds()
	offset, length := shard.BlockRange(s.cell, first, end)
	s.asked[i] |= blocks(first, end)
	s.hoped[i] |= blocks(first, end)
	s.pending++
	at := s.offset + int64(offset)
	s.fetch(s, &piece{shard: i, first: first, end: end, buf: s.reader.buffers.GetFor(length, at)}, at)
	return true
}

// deliver verifies the n bytes that were fetched. It may be called from any goroutine.
func (s *stripeRead) deliver(p *piece, offset int64, n int, err error) {
	if p.err = err; err == nil {
		var bad uint64
		p.data, bad = s.chunk.ShardName(p.shard).Framer().Unframe(offset, p.buf.Bytes, n)
		p.good = blocks(p.first, p.end) &^ (blockSet(bad) << p.first)
	}
	s.results <- p
}

func (s *stripeRead) accept(p *piece) {
	s.pending--
	s.pieces = append(s.pieces, p)
	s.hoped[p.shard] &^= blocks(p.first, p.end)
	s.good[p.shard] |= p.good
	s.late &^= 1 << p.shard
	if p.good != blocks(p.first, p.end) {
		s.note(p.shard, p.err)
	}
}

// note records why a shard let us down: err, or, if that is nil, bytes that failed their check.
func (s *stripeRead) note(i int, err error) {
	if err == nil || errors.Is(err, common.NotFound) || errors.Is(err, common.Corrupt) {
		s.damaged = s.damaged.With(i)
	} else {
		s.unreachable = err
	}
}

// collect accepts what has already come.
func (s *stripeRead) collect() {
	for len(s.results) > 0 {
		s.accept(<-s.results)
	}
}

// short returns the columns in which a needed block can neither be had nor be rebuilt, counting on what is hoped for or not.
func (s *stripeRead) short(hopeful bool) (short blockSet) {
	var lacking blockSet
	have := s.good
	for i := range s.chunk.Shards {
		if hopeful {
			have[i] |= s.hoped[i]
		}
		lacking |= s.need[i] &^ have[i]
	}
	for block, end := lacking.bounds(); block < end; block++ {
		sources := 0
		for i := range s.chunk.Shards {
			if have[i].has(block) {
				sources++
			}
		}
		if sources < s.chunk.Data {
			short |= lacking & (1 << block)
		}
	}
	return short
}

// askForMore fetches from further shards, and no more of them than it takes to make up for what failed or is late.
// Each answer can make further columns short, so the search starts from the first shard every time.
func (s *stripeRead) askForMore() {
	for s.collect(); s.askOne(s.short(true)); {
		s.collect()
	}
}

// askOne asks the best shard that has not yet been asked for some of the columns, if there is one.
func (s *stripeRead) askOne(columns blockSet) bool {
	for _, avoided := range []bool{false, true} {
		for i := range s.chunk.Shards {
			if s.avoid.Has(i) == avoided && s.ask(i, columns) {
				return true
			}
		}
	}
	return false
}

// wait returns once every needed block is at hand.
func (s *stripeRead) wait() error {
	var hedge *time.Ticker
	for waited := time.Duration(0); s.short(false) != 0; s.askForMore() {
		if s.pending == 0 || waited >= readTimeout {
			return s.failure()
		}
		if hedge == nil {
			hedge = time.NewTicker(hedgeAfter)
			defer hedge.Stop()
		}
		select {
		case p := <-s.results:
			s.accept(p)
		case <-hedge.C:
			waited += hedgeAfter
			for i, hoped := range s.hoped {
				if hoped != 0 {
					s.late, s.hoped[i] = s.late.With(i), 0
				}
			}
		case <-s.ctx.Done():
			return context.Cause(s.ctx)
		}
	}
	return s.rebuild()
}

func (s *stripeRead) failure() error {
	if s.pending > 0 || s.unreachable != nil {
		return common.Unavailable.Errorf("fewer than %d shards of chunk %s can be read: %w", s.chunk.Data, s.chunk.ID,
			cmp.Or(s.unreachable, errors.New("disks are not answering")))
	}
	return common.Corrupt.Errorf("fewer than %d shards of chunk %s are intact: the data cannot be rebuilt unless one is put back", s.chunk.Data, s.chunk.ID)
}

// bytes returns as much of shard i's cell, from one offset up to another, as lies in one piece. wait must have succeeded.
func (s *stripeRead) bytes(i, from, to int) []byte {
	block := from / shard.BlockSize
	sources, _ := s.column(block)
	p := sources[i]
	end := block + bits.TrailingZeros64(^uint64(p.good>>block))
	start := p.first * shard.BlockSize
	return p.data[from-start : min(to, end*shard.BlockSize)-start]
}

// release frees the buffers. Those of fetches still under way are left to the garbage collector.
func (s *stripeRead) release() {
	if s.cancel != nil {
		s.cancel()
	}
	for _, p := range s.pieces {
		p.buf.Free()
	}
	s.pieces = nil
}
