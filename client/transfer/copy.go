package transfer

import (
	"context"
	"errors"
	"iter"
	"strings"

	"golang.org/x/sync/errgroup"

	"doss/client"
	"doss/client/plan"
)

// Copy copies the objects under the prefix to another prefix, in the bucket of another client. It skips those that
// are there with the same content. Within one store, which the caller tells, it moves no object data.
func (s Sync) Copy(ctx context.Context, to *client.Client, prefix string, oneStore bool) (Summary, error) {
	p, err := plan.New()
	if err != nil {
		return Summary{}, err
	}
	defer p.Close()
	c := copier{run: &run{Sync: s}, to: to, prefix: prefix, oneBucket: oneStore && to.Bucket() == s.Client.Bucket()}
	switch err = c.plan(ctx, p); {
	case err != nil:
	case p.Copies+c.summary.Unchanged+c.summary.Failed == 0 && s.Prefix != "":
		err = c.nothingToCopy()
	case oneStore && !s.DryRun:
		err = plan.Target{Client: to, FromBucket: s.Client.Bucket(), Done: c.finish}.Apply(ctx, p)
	default:
		err = c.relayAll(ctx, p)
	}
	return c.summary, err
}

// copier is a run whose target is a prefix.
type copier struct {
	*run
	to        *client.Client
	prefix    string
	oneBucket bool
}

// plan walks both listings side by side, since they are in the same order.
func (c copier) plan(ctx context.Context, p *plan.Plan) error {
	next, stop := iter.Pull2(c.to.List(ctx, client.ListOptions{Prefix: c.prefix}))
	defer stop()
	there, failed, more := next()
	for entry, err := range c.objects(ctx) {
		if err != nil {
			return err
		}
		rel := c.relative(entry.Version)
		if c.excluded(rel) {
			continue
		}
		step := plan.Step{Action: plan.Copy, Name: c.prefix + rel, From: entry.Name, FromVersion: entry.Version.Version, Size: entry.Size}
		for more && failed == nil && there.Name < step.Name {
			there, failed, more = next()
		}
		if there.Name == step.Name {
			step.Current = there.Version.Version
		}
		switch {
		case failed != nil:
			return failed
		case step.Name == "" && entry.Size == 0: // it stands for the directory, and the top of a bucket needs none
		case c.oneBucket && c.At.IsZero() && strings.HasPrefix(step.Name, c.Prefix):
			// A second run would copy the copies.
			return client.Errorf(client.Invalid, "the copy %q would itself be under %q, so nothing was copied", step.Name, c.Prefix)
		case client.CheckName(step.Name) != nil:
			c.fail(rel, client.CheckName(step.Name))
		case step.Current != 0 && there.Hash == entry.Hash:
			c.record(Change{Action: unchanged})
		default:
			if err := p.Add(step); err != nil {
				return err
			}
		}
	}
	return failed
}

func (c copier) finish(step plan.Step) {
	rel := strings.TrimPrefix(step.Name, c.prefix)
	if step.Action == plan.Skip {
		c.fail(rel, errors.New(step.Reason))
	} else {
		c.record(Change{Action: Copied, Path: rel, Size: step.Size})
	}
	c.Progress(c.done.Add(step.Size), c.total)
}

func (c copier) relayAll(ctx context.Context, p *plan.Plan) error {
	c.total = p.Bytes
	group, working := errgroup.WithContext(ctx)
	group.SetLimit(c.Parallel)
	for step, err := range p.Steps() {
		if working.Err() != nil {
			break
		}
		group.Go(func() error {
			if err != nil {
				return err
			}
			if !c.DryRun {
				_, err = Relay{From: c.Client, Source: step.From, Version: step.FromVersion, To: c.to, Name: step.Name}.Run(working)
			}
			if err != nil && (working.Err() != nil || isFatal(err)) {
				return err
			} else if err != nil {
				step.Action, step.Reason = plan.Skip, err.Error()
			}
			c.finish(step)
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return ctx.Err()
}

// Relay is one version on its way from one store to another, through this machine's memory. It takes its content type along.
type Relay struct {
	From, To     *client.Client
	Source, Name string
	Version      int64
	// Progress, unless nil, is told how many bytes have been read.
	Progress func(int64)
}

// Run stores nothing if the source fails its digest.
func (r Relay) Run(ctx context.Context) (client.Version, error) {
	content, err := r.From.Get(ctx, r.Source, client.GetOptions{Version: r.Version})
	if err != nil {
		return client.Version{}, err
	}
	defer content.Close()
	return r.To.Put(ctx, r.Name, Watch(ctx, content, r.Progress), client.PutOptions{ContentType: content.ContentType})
}
