package objects

import (
	"runtime"
	"sync/atomic"
	"time"

	"golang.org/x/sync/semaphore"

	"doss/apiServer/kms"
	"doss/meta"
	"doss/stream"
	"doss/utils/batch"
	"doss/utils/buffers"
	"doss/utils/sums"
)

// Store is what the rules need of the metadata.
type Store interface {
	meta.Reader
	meta.Viewer
	meta.Committer
	meta.Hinter
}

// Options are a Service's parts.
type Options struct {
	// Store is the metadata as Keys.Sealing gives it.
	Store   Store
	Keys    *kms.Keys
	Writer  *stream.Writer
	Reader  *stream.Reader
	Buffers *buffers.Pool
	// Usable counts the shards of a chunk that can be read now.
	Usable func(meta.Chunk) int
	// Usual returns how chunks are written while no disk is away or full.
	Usual func() stream.Plan
	// Memory is the budget for the buffers of all requests together.
	Memory int64
	// NoDefaultBucket makes "default" a name like any other.
	NoDefaultBucket bool
}

// Service applies the rules.
type Service struct {
	store   Store
	keys    *kms.Keys
	writer  *stream.Writer
	reader  *stream.Reader
	buffers *buffers.Pool
	usable  func(meta.Chunk) int
	usual   func() stream.Plan

	noDefaultBucket bool

	hasher    *sums.Hasher
	budget    *budget
	verifying *semaphore.Weighted
	buckets   *meta.Cache[meta.Bucket]
	locations locations
	commits   *batch.Queue[*commit]
	// large admits one at a time of the commits that are too large to share a transaction.
	large  chan struct{}
	pieces pieces
	pins   pins
	// transfers counts the requests that have taken memory.
	transfers atomic.Int64
	// clock is the reading that was last noted in the clock's history.
	clock atomic.Pointer[meta.ClockReading]
}

// New returns a Service.
func New(o Options) *Service {
	s := &Service{
		store: o.Store, keys: o.Keys, writer: o.Writer, reader: o.Reader, buffers: o.Buffers, usable: o.Usable, usual: o.Usual, noDefaultBucket: o.NoDefaultBucket,
		budget: newBudget(o.Memory), verifying: semaphore.NewWeighted(verifyMemory), large: make(chan struct{}, 1),
		// Hashing is half of the work of a long upload.
		hasher:    sums.NewHasher(min(runtime.NumCPU(), runtime.GOMAXPROCS(0)) / 2),
		locations: newLocations(),
		buckets:   meta.NewCache[meta.Bucket](o.Store, 1024, time.Second), pins: pins{active: map[*Pin]struct{}{}},
	}
	s.commits = batch.New(groupWeight, s.flush)
	return s
}
