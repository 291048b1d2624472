package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"doss/client"
)

// remover is one run of doss rm.
type remover struct {
	*session
	recursive, everything, allVersions, force, dryRun bool
	version                                           versionNumber
}

func newRemove() *cobra.Command {
	var r remover
	cmd := &cobra.Command{
		Use:   "rm NAME...",
		Short: "Delete objects",
		Long: "Delete objects. In a bucket with versioning, such as the default one, doss restore brings them back until\n" +
			"maintenance has purged them. What --version and --all-versions remove cannot be restored.",
		Example: "  doss rm notes.txt\n  doss rm -r drafts/ --dry-run\n  doss rm leaked.key --all-versions",
		Args: func(cmd *cobra.Command, args []string) error {
			switch {
			case r.everything:
				return takes(0, 0)(cmd, args)
			case r.version != 0:
				return takes(1, 1)(cmd, args)
			case slices.Contains(args, ""):
				return usagef("a name is empty; to delete a whole bucket's objects, use --everything")
			}
			return takes(1, -1)(cmd, args)
		},
		ValidArgsFunction: names(false),
	}
	flags := cmd.Flags()
	flags.BoolVarP(&r.recursive, "recursive", "r", false, "take each NAME as a directory, and delete all that is under it")
	flags.BoolVar(&r.everything, "everything", false, "delete every object in the bucket")
	flags.Var(&r.version, "version", "remove this one version, for good")
	flags.BoolVar(&r.allVersions, "all-versions", false, "remove every version, for good")
	flags.BoolVarP(&r.force, "force", "f", false, "do not fail on a name that does not exist")
	flags.BoolVarP(&r.dryRun, "dry-run", "n", false, "only show what would be deleted")
	cmd.MarkFlagsMutuallyExclusive("version", "recursive", "everything")
	cmd.MarkFlagsMutuallyExclusive("version", "all-versions")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		if r.session = s; r.everything {
			args, r.recursive, r.force = []string{""}, true, true
		}
		return r.run(ctx, args)
	})
}

// run finds everything first, so that one misspelt name deletes nothing.
func (r *remover) run(ctx context.Context, args []string) error {
	var doomed []client.Version
	for _, name := range args {
		found, err := r.find(ctx, name)
		if err != nil && (!r.force || !errors.Is(err, client.NotFound) && !errors.Is(err, client.NoSuchVersion)) {
			return err
		}
		doomed = append(doomed, found...)
	}
	// Oldest first, so that no old version comes back to life on the way.
	slices.SortFunc(doomed, func(a, b client.Version) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Version, b.Version))
	})
	doomed = slices.Compact(doomed)
	verb, forGood := "Deleted", r.allVersions || r.version != 0
	if r.dryRun {
		verb = "Would delete"
	}
	list, done := jsonList[client.Version]{output: &r.output}, 0
	for batch := range slices.Chunk(doomed, client.MaxOperations) {
		if err := r.remove(ctx, batch, forGood); err != nil && done > 0 {
			return fmt.Errorf("after deleting %d of %d: %w", done, len(doomed), err)
		} else if err != nil {
			return err
		}
		for _, v := range batch {
			if list.add(v); forGood {
				r.confirmf("%s version %d of %s for good.", verb, v.Version, r.Name(v.Name))
			} else {
				r.confirmf("%s %s.", verb, r.Name(v.Name))
			}
		}
		done += len(batch)
	}
	list.end()
	return nil
}

func (r *remover) find(ctx context.Context, name string) ([]client.Version, error) {
	switch {
	case r.recursive:
		return listUnder(ctx, r.session, asDirectory(name), r.allVersions)
	case r.allVersions:
		versions, err := r.Versions(ctx, name)
		if err == nil && len(versions) == 0 {
			err = client.Errorf(client.NotFound, "there is no object %q, and no version of one", name)
		}
		return versions, err
	}
	find := findVersion
	if r.version != 0 {
		find = numbered
	}
	v, err := find(ctx, r.session, name, int64(r.version))
	if err != nil {
		return nil, err
	}
	return []client.Version{v}, nil
}

func (r *remover) remove(ctx context.Context, batch []client.Version, forGood bool) error {
	if r.dryRun {
		return nil
	}
	if forGood {
		return r.removeVersions(ctx, batch)
	}
	operations := make([]client.Operation, len(batch))
	for i, v := range batch {
		operations[i] = client.Operation{Op: client.OpDelete, Name: v.Name}
	}
	_, err := r.Transact(ctx, operations, client.TransactOptions{})
	return err
}

// removeVersions takes names in parallel, and each one's versions in order.
func (r *remover) removeVersions(ctx context.Context, batch []client.Version) error {
	numbers := map[string][]int64{}
	for _, v := range batch {
		numbers[v.Name] = append(numbers[v.Name], v.Version)
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(16)
	for name, versions := range numbers {
		group.Go(func() error {
			for _, version := range versions {
				if err := r.DeleteVersion(ctx, name, version); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}
