package objects

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"golang.org/x/sync/errgroup"

	"doss/common"
	"doss/meta"
)

// Verb is what an operation does.
type Verb string

// The verbs.
const (
	VerbPut    Verb = "put"
	VerbCopy   Verb = "copy"
	VerbMove   Verb = "move"
	VerbDelete Verb = "delete"
	VerbCheck  Verb = "check"
)

// Operation is one step of a transaction. It sees the steps before it.
type Operation struct {
	Verb Verb
	To   Destination
	// From is the source of a copy or move. In a move, a selected version must be the newest.
	From Target
	// Data is a put's content.
	Data []byte
	// Prepare and PreserveSource are those of a Copy.
	Prepare        func(source meta.Version) (meta.Attributes, error)
	PreserveSource bool
	// Admit, unless nil, may refuse the version that a delete or a check finds, which is the zero value if there is none.
	Admit func(meta.Version) error
}

// Transaction is operations to apply all or none.
type Transaction struct {
	Operations []Operation
	// Key, unless empty, makes a repeat of the transaction return the first one's results. It must be the caller's alone.
	Key string
	// Request is a hash of the request, to tell a repeat from another use of the key.
	Request common.Hash
}

// OperationError says which operation kept a transaction from being applied.
type OperationError struct {
	Index int
	Verb  Verb
	Name  string
	Err   error
}

func (e *OperationError) Error() string {
	return fmt.Sprintf("operation %d (%.10s %.1024q): %v; nothing was applied", e.Index, e.Verb, e.Name, e.Err)
}

func (e *OperationError) Unwrap() error { return e.Err }

// Blame returns err as the fault of the operation at an index.
func (op Operation) Blame(index int, err error) error {
	return &OperationError{Index: index, Verb: op.Verb, Name: op.To.Name, Err: err}
}

func (op Operation) copy() Copy {
	r := Copy{From: op.From, To: op.To, Move: op.Verb == VerbMove, Prepare: op.Prepare, PreserveSource: op.PreserveSource}
	if r.Move {
		r.From.Version = Selector{}
		r.Prepare = func(source meta.Version) (attributes meta.Attributes, err error) {
			if attributes = source.Attributes; op.Prepare != nil {
				attributes, err = op.Prepare(source)
			}
			return attributes, cmp.Or(err, check(meta.Condition{Version: op.From.Version.Number}, source.Name, source))
		}
	}
	return r
}

func (op Operation) check() error {
	switch op.Verb {
	case VerbCopy, VerbMove:
		return op.copy().check()
	case VerbPut, VerbDelete, VerbCheck:
		if len(op.Data) > common.MaxOperationData {
			return common.TooLarge.Errorf("its data has %d bytes and the limit is %d: upload it under another name, and move it", len(op.Data), common.MaxOperationData)
		}
		return op.To.check()
	}
	return common.Invalid.Errorf("use one of put, copy, move, delete and check")
}

// Transact applies a transaction in one commit, and returns a result for each operation: the version that it made,
// or for a check the one that it found.
func (s *Service) Transact(ctx context.Context, t Transaction) (results []meta.Result, err error) {
	if n := len(t.Operations); n == 0 || n > common.MaxOperations {
		return nil, common.Invalid.Errorf("the transaction has %d operations: give 1 to %d", n, common.MaxOperations)
	}
	for i, op := range t.Operations {
		if err := op.check(); err != nil {
			return nil, op.Blame(i, err)
		}
	}
	parts, err := s.namedParts(ctx, t.Operations)
	if err != nil {
		return nil, err
	}
	if parts > common.MaxNamedParts {
		// It may have been within the limit when it was first sent.
		if results, found, err := t.earlier(ctx, s.store); found || err != nil {
			return results, err
		}
		return nil, tooManyNamedParts()
	}
	err = retryChanged(func() (err error) {
		results, err = s.transact(ctx, t, parts)
		return err
	})
	if errors.Is(err, errOversize) {
		err = common.TooLarge.Errorf("the transaction would touch more than the limit of %d records, counting one for each distinct part "+
			"of the objects that it copies, moves, replaces or removes: split it; nothing was applied", common.MaxTransactionRecords)
	}
	return results, err
}

func tooManyNamedParts() error {
	return common.TooLarge.Errorf("the objects that the transaction names have more than the limit of %d parts in all: split it; nothing was applied", common.MaxNamedParts)
}

// namedParts counts the parts of the newest versions of the names in the operations.
func (s *Service) namedParts(ctx context.Context, operations []Operation) (total int, err error) {
	var targets []Target
	for _, op := range operations {
		if targets = append(targets, Target{Bucket: op.To.Bucket, Name: op.To.Name}); op.From.Name != "" {
			targets = append(targets, op.From)
		}
	}
	parts, err := s.countParts(ctx, targets)
	for _, n := range parts {
		total += n
	}
	return total, err
}

func (t Transaction) receipt() string { return "transaction/" + t.Key }

// earlier returns the results that the transaction had, if it is a repeat.
func (t Transaction) earlier(ctx context.Context, r meta.Reader) (results []meta.Result, found bool, err error) {
	if t.Key == "" {
		return nil, false, nil
	}
	receipt, found, err := getReceipt(ctx, r, t.receipt())
	if found && receipt.Request != t.Request {
		return nil, false, common.Conflict.Errorf("this idempotency key was used for a different transaction: use a new key for each")
	}
	return receipt.Results, found, err
}

func (s *Service) transact(ctx context.Context, t Transaction, parts int) (results []meta.Result, err error) {
	contents := make([]*staged, len(t.Operations))
	defer func() {
		for _, st := range contents {
			if st != nil {
				st.written.Release()
			}
		}
	}()
	if err := s.stageAll(ctx, t.Operations, contents); err != nil {
		return nil, err
	}
	refs := []meta.Ref{receiptRef(t.receipt())}
	for i, op := range t.Operations {
		switch op.Verb {
		case VerbCopy, VerbMove:
			refs = append(refs, op.copy().refs()...)
		case VerbPut:
			refs = append(append(refs, op.To.refs()...), contents[i].refs()...)
		default:
			refs = append(refs, op.To.refs()...)
		}
	}
	err = s.submit(&commit{ctx: ctx, refs: refs, weight: parts, limit: common.MaxTransactionRecords, apply: func(c *change) (err error) {
		var found bool
		if results, found, err = t.earlier(c.ctx, c.tx); found || err != nil {
			return err
		}
		results = make([]meta.Result, len(t.Operations))
		made := 0
		for i, op := range t.Operations {
			v, err := c.operate(op, contents[i])
			if err != nil {
				return op.Blame(i, err)
			}
			// namedParts knows nothing of older versions, nor of those that the transaction makes.
			if made += len(v.Content.Parts); made > common.MaxNamedParts {
				return tooManyNamedParts()
			}
			v.Bucket, v.Name = op.To.Bucket, op.To.Name
			results[i] = v.Result()
		}
		if t.Key != "" {
			c.keepReceipt(t.receipt(), t.Request, results...)
		}
		return nil
	}})
	return results, err
}

// stageAll stores the puts' content, many at once so that they share stripes and syncs.
func (s *Service) stageAll(ctx context.Context, operations []Operation, contents []*staged) error {
	var group errgroup.Group
	group.SetLimit(64)
	for i, op := range operations {
		if op.Verb == VerbPut {
			group.Go(func() error {
				domain, err := s.Domain(ctx, op.To)
				if errors.Is(err, common.NoBucket) {
					domain, err = s.keys.For(ctx, meta.Encryption{}, nil) // the commit says so, unless this is a repeat
				}
				if err == nil {
					contents[i], err = s.stageSmall(ctx, domain, Body{}, op.Data)
				}
				return err
			})
		}
	}
	return group.Wait()
}

func (c *change) operate(op Operation, content *staged) (meta.Version, error) {
	switch op.Verb {
	case VerbPut:
		if err := c.store(content); err != nil {
			return meta.Version{}, err
		}
		return c.put(op.To, content.content())
	case VerbCopy, VerbMove:
		_, v, err := c.copy(op.copy())
		if errors.Is(err, common.NotFound) || errors.Is(err, common.NoVersion) {
			err = common.Precondition.Errorf("%w", err)
		}
		return v, err
	case VerbDelete:
		return c.delete(Deletion{Target: Target{Bucket: op.To.Bucket, Name: op.To.Name}, Condition: op.To.Condition, Prepare: op.Admit})
	default:
		h, err := c.open(op.To.Bucket, op.To.Name, op.To.Condition)
		if h != nil && op.Admit != nil {
			err = cmp.Or(op.Admit(h.head), err)
		}
		if err != nil {
			return meta.Version{}, err
		}
		return h.head, nil
	}
}
