package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/address"
)

// mover is one run of doss mv.
type mover struct {
	*session
	recursive, force, batches, dryRun bool
	toBucket                          string
}

// move is one object's result. Version is the new name's, and absent in a dry run.
type move struct {
	From    string `json:"from"`
	Name    string `json:"name"`
	Version int64  `json:"version,omitempty"`
}

func newMove() *cobra.Command {
	var m mover
	cmd := &cobra.Command{
		Use:   "mv OLD NEW",
		Short: "Rename an object or, atomically, a prefix",
		Long: "Rename an object or, with -r, all that is under a prefix. No content is copied. If NEW ends in a slash,\n" +
			"one object keeps the last part of its name.\n\n" +
			"Only the newest version moves. The old name is deleted, so in a bucket that purges deleted objects, such as\n" +
			"the default one, its earlier versions are lost after the grace period.\n\n" +
			"Up to 1,000 objects move in one transaction: all of them, or none if one has changed or is in the way.\n" +
			"More are refused before anything moves, unless --batches is given.",
		Example: "  doss mv draft.txt final.txt\n  doss mv -r staging/ live/ --force\n  doss mv -r s3://photos/2025 s3://archive/2025 --batches",
		Args:    takes(2, 2), ValidArgsFunction: byPosition(names(false), names(false)),
	}
	flags := cmd.Flags()
	flags.BoolVarP(&m.recursive, "recursive", "r", false, `take OLD and NEW as directories; "." as NEW is the top of the bucket`)
	flags.BoolVarP(&m.force, "force", "f", false, "replace objects that exist under the new names")
	flags.BoolVar(&m.batches, "batches", false, "move more than 1,000 objects, in several transactions")
	flags.StringVar(&m.toBucket, "to-bucket", "", "move into the bucket of this `name`")
	flags.BoolVarP(&m.dryRun, "dry-run", "n", false, "only show what would be moved")
	_ = cmd.RegisterFlagCompletionFunc("to-bucket", completeBuckets) // fails only for a flag that is not declared
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		if flags.Changed("to-bucket") && m.toBucket == "" {
			return usagef("--to-bucket is empty")
		}
		m.session, s.onPrefixes = s, m.recursive
		from, to, err := m.names(ctx, args[0], args[1])
		if err != nil {
			return err
		}
		operations, err := m.plan(ctx, from, to)
		if err != nil {
			return err
		}
		return m.apply(ctx, operations)
	})
}

// names enters the bucket of the old name, and sets that of the new one.
func (m *mover) names(ctx context.Context, oldArg, newArg string) (from, to string, err error) {
	source, err := m.place(ctx, oldArg)
	if err != nil {
		return "", "", err
	}
	m.Client = m.WithBucket(source.Bucket)
	target := address.Address{Name: newArg}
	if m.toBucket != "" {
		target.Bucket, err = bucketName(m.toBucket)
	} else if target, err = m.place(ctx, newArg); err == nil && source.NamesBucket() && target.Scheme == "" {
		err = usagef("OLD has a bucket, so give NEW one too, as in %q", address.Format(source.Bucket, newArg))
	}
	if m.toBucket = target.Bucket; target.Name == "" && target.Scheme != "" {
		if target.Name = "."; !m.recursive {
			target.Name = source.Name[strings.LastIndex(source.Name, "/")+1:]
		}
	}
	return source.Name, target.Name, err
}

func (m *mover) plan(ctx context.Context, from, to string) (operations []client.Operation, err error) {
	sources := make([]client.Version, 1)
	if m.recursive {
		if from == "" || to == "" {
			return nil, usagef(`OLD or NEW has no name; to move to the top of the bucket, give "." as NEW`)
		}
		if to == "." {
			to = ""
		}
		if from, to = asDirectory(from), asDirectory(to); m.toBucket == m.Bucket() && strings.HasPrefix(to, from) {
			return nil, usagef("%q cannot move into itself", from)
		}
		sources, err = listUnder(ctx, m.session, from, false)
	} else {
		if strings.HasSuffix(to, "/") {
			to += from[strings.LastIndex(from, "/")+1:]
		}
		sources[0], err = findVersion(ctx, m.session, from, 0)
	}
	if err != nil {
		return nil, err
	}
	// In a move toward the root, a new name may be another source's old one. That one is shorter, and has to go first.
	if strings.HasPrefix(from, to) {
		slices.SortStableFunc(sources, func(a, b client.Version) int { return cmp.Compare(len(a.Name), len(b.Name)) })
	}
	for _, v := range sources {
		name := to + strings.TrimPrefix(v.Name, from)
		if err := client.CheckName(name); err != nil {
			return nil, fmt.Errorf("the new name of %q: %w; nothing was moved", v.Name, err)
		}
		operations = append(operations, client.Operation{
			Op: client.OpMove, FromBucket: m.Bucket(), From: v.Name, FromVersion: v.Version, Bucket: m.toBucket, Name: name, IfAbsent: !m.force,
		})
	}
	if len(operations) > client.MaxOperations {
		size := fmt.Sprintf("%s are too many to move atomically: one transaction holds %d", count(len(operations), "object"), client.MaxOperations)
		if !m.batches {
			return nil, client.Errorf(client.TooLarge, "%s. Nothing was moved.\nWith --batches they move in steps, and readers see the states between.", size)
		}
		// After a failure, a second run would take such a name for one that has yet to move.
		if m.toBucket == m.Bucket() && slices.ContainsFunc(operations, func(op client.Operation) bool { return strings.HasPrefix(op.Name, from) }) {
			return nil, client.Errorf(client.TooLarge, "%s, and some new names are under %q too. Nothing was moved: go by way of another prefix", size, from)
		}
		m.Notef("doss: %s. They move in steps, and readers see the states between.", size)
	}
	return operations, nil
}

func (m *mover) apply(ctx context.Context, operations []client.Operation) error {
	moves := []move{}
	for batch := range slices.Chunk(operations, client.MaxOperations) {
		made := make([]client.Version, len(batch))
		if !m.dryRun {
			var err error
			if made, err = m.Transact(ctx, batch, client.TransactOptions{}); err != nil {
				return m.explainFailure(ctx, err, batch, len(moves), len(operations))
			}
		}
		for i, v := range made {
			moves = append(moves, move{batch[i].From, batch[i].Name, v.Version})
		}
		m.Busy(fmt.Sprintf("Moved %d of %d", len(moves), len(operations)))
	}
	return report(&m.output, moves, func() {
		to := func(name string) string { return m.Name(address.Format(m.toBucket, name)) }
		switch {
		case m.dryRun:
			for _, one := range moves {
				m.printf("Would move %s to %s.", m.at(one.From), to(one.Name))
			}
		case !m.recursive:
			m.confirmf("Moved %s to %s.", m.at(moves[0].From), to(moves[0].Name))
		default:
			m.confirmf("Moved %s in %s, from the bucket %s to the bucket %s.",
				count(len(moves), "object"), count((len(moves)-1)/client.MaxOperations+1, "transaction"), m.Bucket(), m.toBucket)
		}
	})
}

func (m *mover) explainFailure(ctx context.Context, err error, batch []client.Operation, moved, total int) error {
	if e, ok := errors.AsType[*client.Error](err); ok && e.Code == client.PreconditionFailed && e.Operation != nil && *e.Operation < len(batch) {
		op := batch[*e.Operation]
		if _, absent := m.WithBucket(op.Bucket).Stat(ctx, op.Name); absent == nil && op.IfAbsent {
			err = client.Errorf(e.Code, "%q exists in the bucket %s: give --force to replace it", op.Name, op.Bucket)
		} else {
			err = client.Errorf(e.Code, "%q changed meanwhile: run this again", op.From)
		}
		if moved == 0 {
			return fmt.Errorf("nothing was moved, because %w", err)
		}
	}
	if moved > 0 {
		return fmt.Errorf("after moving %d of %d objects: %w", moved, total, err)
	}
	return err
}
