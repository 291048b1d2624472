package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"doss/client"
	"doss/client/address"
)

// remover is one run of doss rm.
type remover struct {
	*session
	recursive, everything, allVersions, force, dryRun, bypass bool
	version                                                   versionNumber
	// firstMarker is the time of the earliest delete marker that the run has made.
	firstMarker time.Time
}

func newRemove() *cobra.Command {
	var r remover
	cmd := &cobra.Command{
		Use:   "rm NAME...",
		Short: "Delete objects",
		Long: "Delete objects. In a bucket with versioning, such as the default one, doss restore brings them back until\n" +
			"maintenance has purged them. What --version and --all-versions remove cannot be restored.",
		Example: "  doss rm notes.txt\n  doss rm -r s3://documents/drafts --dry-run\n  doss rm leaked.key --all-versions",
		Args: func(cmd *cobra.Command, args []string) error {
			switch {
			case r.everything:
				return takes(0, 1)(cmd, args)
			case r.version != 0:
				return takes(1, 1)(cmd, args)
			}
			return takes(1, -1)(cmd, args)
		},
		ValidArgsFunction: names(false),
	}
	flags := cmd.Flags()
	flags.BoolVarP(&r.recursive, "recursive", "r", false, "take each NAME as a directory, and delete all that is under it")
	flags.BoolVar(&r.everything, "everything", false, "delete every object in the bucket, which may be given as s3://BUCKET")
	flags.Var(&r.version, "version", "remove this one version, for good")
	flags.BoolVar(&r.allVersions, "all-versions", false, "remove every version, for good")
	flags.BoolVar(&r.bypass, "bypass-governance", false, "remove versions despite a retention in the mode governance, if the key has that right")
	flags.BoolVarP(&r.force, "force", "f", false, "do not fail on a name that does not exist")
	flags.BoolVarP(&r.dryRun, "dry-run", "n", false, "only show what would be deleted")
	cmd.MarkFlagsMutuallyExclusive("version", "recursive", "everything")
	cmd.MarkFlagsMutuallyExclusive("version", "all-versions")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		if r.session, s.onPrefixes = s, r.recursive; r.bypass && !r.forGood() {
			return usagef("--bypass-governance goes with --version or --all-versions: no lock stands in the way of a delete marker")
		}
		places, err := r.places(ctx, args)
		if err != nil {
			return err
		}
		return r.run(ctx, places)
	})
}

func (r *remover) forGood() bool { return r.allVersions || r.version != 0 }

// places reads the arguments. Only --everything takes a whole bucket, which an unset variable would otherwise select.
func (r *remover) places(ctx context.Context, args []string) (places []address.Address, err error) {
	if r.everything {
		if r.recursive, r.force = true, true; len(args) == 0 {
			return []address.Address{{Bucket: r.Bucket()}}, nil
		}
	}
	for _, arg := range args {
		switch a, err := r.place(ctx, arg); {
		case err != nil:
			return nil, err
		case r.everything && (a.Name != "" || !a.NamesBucket()):
			return nil, usagef("--everything takes s3://BUCKET, and no name")
		case !r.everything && a.Name == "":
			return nil, usagef("a name is empty; to delete a whole bucket's objects, use --everything")
		default:
			places = append(places, a)
		}
	}
	return places, nil
}

// run finds everything first, so that one misspelt name deletes nothing.
func (r *remover) run(ctx context.Context, places []address.Address) error {
	doomed := map[string][]client.Version{}
	for _, a := range places {
		r.Client = r.WithBucket(a.Bucket)
		found, err := r.find(ctx, a.Name)
		if err != nil && (!r.force || !errors.Is(err, client.NotFound) && !errors.Is(err, client.NoSuchVersion)) {
			return err
		}
		doomed[a.Bucket] = append(doomed[a.Bucket], found...)
	}
	list := jsonList[client.Version]{output: &r.output}
	for _, bucket := range slices.Sorted(maps.Keys(doomed)) {
		r.Client = r.WithBucket(bucket)
		if err := r.removeAll(ctx, doomed[bucket], &list); err != nil {
			return err
		}
	}
	list.end()
	if r.recursive && len(places) == 1 && !r.firstMarker.IsZero() && !r.quiet && r.Width() > 0 {
		r.Notef("To undo this: doss restore -r %s --since %s", r.argument(places[0].Name), r.firstMarker.Local().Format(exactTime))
	}
	return nil
}

// removeAll takes versions in the session's bucket.
func (r *remover) removeAll(ctx context.Context, doomed []client.Version, list *jsonList[client.Version]) error {
	// Oldest first, so that no old version comes back to life on the way.
	slices.SortFunc(doomed, func(a, b client.Version) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.Version, b.Version))
	})
	doomed = slices.Compact(doomed)
	verb, done := "Deleted", 0
	if r.dryRun {
		verb = "Would delete"
	}
	for batch := range slices.Chunk(doomed, client.MaxOperations) {
		if err := r.remove(ctx, batch); err != nil && done > 0 {
			return fmt.Errorf("after deleting %d of %d: %w", done, len(doomed), err)
		} else if err != nil {
			return err
		}
		for _, v := range batch {
			if list.add(v); r.forGood() {
				r.confirmf("%s version %d of %s for good.", verb, v.Version, r.at(v.Name))
			} else {
				r.confirmf("%s %s.", verb, r.at(v.Name))
			}
		}
		done += len(batch)
	}
	return nil
}

func (r *remover) find(ctx context.Context, name string) ([]client.Version, error) {
	switch {
	case r.recursive:
		return listUnder(ctx, r.session, asDirectory(name), r.allVersions)
	case r.allVersions:
		versions, err := r.Versions(ctx, name)
		if err == nil && len(versions) == 0 {
			err = client.Errorf(client.NotFound, "there is no object %q in the bucket %s, and no version of one", name, r.Bucket())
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

func (r *remover) remove(ctx context.Context, batch []client.Version) error {
	if r.dryRun {
		return nil
	}
	if r.forGood() {
		return r.removeVersions(ctx, batch)
	}
	operations := make([]client.Operation, len(batch))
	for i, v := range batch {
		operations[i] = client.Operation{Op: client.OpDelete, Name: v.Name}
	}
	markers, err := r.Transact(ctx, operations, client.TransactOptions{})
	for _, marker := range markers {
		if marker.Version != 0 && (r.firstMarker.IsZero() || marker.Time.Before(r.firstMarker)) {
			r.firstMarker = marker.Time
		}
	}
	return err
}

// removeVersions takes names in parallel, and each one's versions in order.
func (r *remover) removeVersions(ctx context.Context, batch []client.Version) error {
	numbers := map[string][]int64{}
	for _, v := range batch {
		numbers[v.Name] = append(numbers[v.Name], v.Version)
	}
	remove := r.DeleteVersion
	if r.bypass {
		remove = r.DeleteGovernedVersion
	}
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(16)
	for name, versions := range numbers {
		group.Go(func() error {
			for _, version := range versions {
				if err := remove(ctx, name, version); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}
