package plan

import (
	"context"
	"errors"

	"doss/client"
)

// Target is the bucket in which a plan is carried out, in transactions that move no object data.
type Target struct {
	Client *client.Client
	// FromBucket has the sources of the copies. The default is the client's own.
	FromBucket string
	// Before, unless nil, may stop the run before each batch.
	Before func(context.Context) error
	// Done is told of each step once it is made or skipped.
	Done func(Step)
}

// Apply carries out a plan. A step whose object has changed since it was planned becomes a Skip, and the others go on.
func (t Target) Apply(ctx context.Context, p *Plan) error {
	batch := make([]Step, 0, client.MaxOperations)
	for step, err := range p.Steps() {
		if err != nil {
			return err
		}
		if step.Action == Skip {
			t.Done(step)
		} else if batch = append(batch, step); len(batch) == client.MaxOperations {
			if err := t.commit(ctx, batch); err != nil {
				return err
			}
			batch = batch[:0]
		}
	}
	return t.commit(ctx, batch)
}

func (t Target) commit(ctx context.Context, batch []Step) error {
	if len(batch) == 0 {
		return nil
	}
	if t.Before != nil {
		if err := t.Before(ctx); err != nil {
			return err
		}
	}
	operations := make([]client.Operation, len(batch))
	for i, step := range batch {
		operations[i] = t.operation(step)
	}
	_, err := t.Client.Transact(ctx, operations, client.TransactOptions{})
	stale := errors.Is(err, client.PreconditionFailed)
	switch {
	case err == nil:
		for _, step := range batch {
			t.Done(step)
		}
	case stale && len(batch) == 1:
		t.Done(Step{Action: Skip, Name: batch[0].Name, Reason: "it changed meanwhile, or the version to copy was removed"})
	case len(batch) > 1 && (stale || errors.Is(err, client.TooLarge)):
		// Halving stays cheap whether one step is stale or all are.
		if err := t.commit(ctx, batch[:len(batch)/2]); err != nil {
			return err
		}
		return t.commit(ctx, batch[len(batch)/2:])
	default:
		return err
	}
	return nil
}

func (t Target) operation(s Step) client.Operation {
	op := client.Operation{Op: client.OpDelete, Name: s.Name, IfVersion: &s.Current}
	if s.Action == Copy {
		op.Op, op.FromBucket, op.From, op.FromVersion = client.OpCopy, t.FromBucket, s.From, s.FromVersion
	}
	return op
}
