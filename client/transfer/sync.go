package transfer

import (
	"context"
	"errors"
	"io/fs"
	"iter"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"doss/client"
	"doss/client/history"
)

// Sync copies between a directory and the objects under a prefix.
type Sync struct {
	Client *client.Client
	Dir    string
	// Prefix is empty or ends in a slash.
	Prefix string
	// At, unless zero, takes the objects as they were at that time. It is for runs whose source is the prefix.
	At       time.Time
	Parallel int
	DryRun   bool
	// Delete removes from the target what the source lacks.
	Delete bool
	// Exclude has patterns for path.Match. What one matches, by its path or its last element, is left alone on both sides.
	// One that starts with "/" or "./" matches only by its path from the top.
	Exclude []string
	// StoreDir, unless empty, is the directory of a store, which is left alone. So is any that looks like a store's or a disk's.
	StoreDir string
	Tickets  Tickets
	// Report is told of everything that was not unchanged, one call at a time.
	Report func(Change)
	// Progress is told how many bytes have been compared or copied, on any goroutine.
	Progress func(done, total int64)
}

// Action is what happened to a file or an object.
type Action string

// The actions.
const (
	Copied    Action = "copy"
	Deleted   Action = "delete"
	Skipped   Action = "skip"
	Failed    Action = "fail"
	unchanged Action = ""
)

// Change is one action. Path is relative to both sides, with slashes, and ends in one for an empty directory.
type Change struct {
	Action Action `json:"action"`
	Path   string `json:"path"`
	Size   int64  `json:"size,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// Summary counts a run's actions.
type Summary struct {
	Copied    int   `json:"copied"`
	Bytes     int64 `json:"bytes"`
	Unchanged int   `json:"unchanged"`
	Deleted   int   `json:"deleted"`
	Skipped   int   `json:"skipped"`
	Failed    int   `json:"failed"`
}

// run is one run of a Sync.
type run struct {
	Sync
	// root is nil in a dry run into a directory that does not exist.
	root *os.Root
	// storePath is StoreDir's path within Dir, or empty.
	storePath string
	// stores says of each directory that has been looked at whether it is a store's.
	stores map[string]bool

	mu      sync.Mutex
	summary Summary
	done    atomic.Int64
	total   int64
}

func (s Sync) newRun() *run {
	return &run{Sync: s, storePath: within(s.Dir, s.StoreDir), stores: map[string]bool{}}
}

func (r *run) record(c Change) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch c.Action {
	case unchanged:
		r.summary.Unchanged++
		return
	case Copied:
		r.summary.Copied++
		r.summary.Bytes += c.Size
	case Deleted:
		r.summary.Deleted++
	case Skipped:
		r.summary.Skipped++
	case Failed:
		r.summary.Failed++
	}
	r.Report(c)
}

func (r *run) fail(rel string, err error) {
	r.record(Change{Action: Failed, Path: rel, Reason: err.Error()})
}

// objects yields what is under the prefix. An object whose version of the time At is not known counts as failed.
func (r *run) objects(ctx context.Context) iter.Seq2[client.Entry, error] {
	return history.Scope{Client: r.Client, Prefix: r.Prefix}.List(ctx, r.At, "", func(s history.State) {
		r.fail(r.relative(s.Now), errors.New(s.Doubt()))
	})
}

func (r *run) nothingToCopy() error {
	if !r.At.IsZero() {
		return client.Errorf(client.NotFound, "the bucket %q has no versions from that time under %q", r.Client.Bucket(), r.Prefix)
	}
	return client.Errorf(client.NotFound, "the bucket %q has no objects under %q", r.Client.Bucket(), r.Prefix)
}

// list returns the objects under the prefix, in order, less the one that stands for the prefix itself.
func (r *run) list(ctx context.Context) (objects []client.Version, err error) {
	for entry, err := range r.objects(ctx) {
		if err != nil {
			return nil, err
		}
		if (entry.Name != r.Prefix || entry.Size > 0) && !r.excluded(r.relative(entry.Version)) {
			objects = append(objects, entry.Version)
		}
	}
	return objects, nil
}

func (r *run) relative(v client.Version) string { return strings.TrimPrefix(v.Name, r.Prefix) }

// job compares one file, and copies it if need be. It tells progress how far into the file it is.
type job struct {
	path string
	size int64
	do   func(ctx context.Context, progress func(int64)) (Action, error)
}

// work does jobs in parallel. It goes on after one fails, unless the others would fail for the same reason.
func (r *run) work(ctx context.Context, jobs []job) error {
	for _, j := range jobs {
		r.total += j.size
	}
	group, working := errgroup.WithContext(ctx)
	group.SetLimit(r.Parallel)
	for _, j := range jobs {
		if working.Err() != nil {
			break
		}
		group.Go(func() error {
			var counted atomic.Int64
			progress := func(n int64) { r.Progress(r.done.Add(n-counted.Swap(n)), r.total) }
			action, err := j.do(working, progress)
			switch progress(j.size); {
			case err == nil:
				r.record(Change{Action: action, Path: j.path, Size: j.size})
			case working.Err() != nil || isFatal(err):
				return err
			default:
				r.fail(j.path, err)
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

func isFatal(err error) bool {
	return isOutage(err) || errors.Is(err, client.Unauthenticated) || errors.Is(err, client.AccessDenied) ||
		errors.Is(err, client.NoSuchBucket) || errors.Is(err, client.QuotaExceeded) || errors.Is(err, syscall.ENOSPC)
}

// same reports whether a file has a version's content, and returns the file's hash if it had to find that.
// A version without a digest is taken to be the same only by the size and time that a download would have given the file.
func same(ctx context.Context, file *os.File, info fs.FileInfo, v client.Version, progress func(int64)) (bool, string, error) {
	switch {
	case v.Hash == "" || info.Size() != v.Size:
		return false, "", nil
	case !client.IsDigest(v.Hash):
		return info.ModTime().Equal(v.Time), "", nil
	}
	hash, err := hashFile(ctx, file, info.Size(), progress)
	return err == nil && hash == v.Hash, hash, err
}
