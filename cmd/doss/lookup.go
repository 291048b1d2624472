package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/history"
)

// versionNumber is a flag that is 0 unless it is given, and cannot be given as 0.
type versionNumber int64

func (v *versionNumber) Set(text string) error {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < 1 {
		return errors.New("versions count from 1")
	}
	*v = versionNumber(n)
	return nil
}

func (v *versionNumber) String() string { return strconv.FormatInt(int64(*v), 10) }

func (*versionNumber) Type() string { return "N" }

// selector is the flags that choose one of an object's versions.
type selector struct {
	version versionNumber
	at      pastTime
}

func (w *selector) addFlags(cmd *cobra.Command, verb string) {
	cmd.Flags().Var(&w.version, "version", "the version to "+verb+" (default: the newest)")
	cmd.Flags().Var(&w.at, "at", verb+" what there was at this time, such as '2026-03-01 14:30', or this long ago, such as 2h")
	cmd.MarkFlagsMutuallyExclusive("version", "at")
}

func (w *selector) find(ctx context.Context, s *session, name string) (client.Version, error) {
	if w.at.IsZero() {
		return findVersion(ctx, s, name, int64(w.version))
	}
	return history.Find(ctx, s.Client, name, w.at.end())
}

// number is 0 for the newest. Unlike find, it needs the right to list only for --at.
func (w *selector) number(ctx context.Context, s *session, name string) (int64, error) {
	if w.at.IsZero() {
		return int64(w.version), nil
	}
	v, err := w.find(ctx, s, name)
	return v.Version, err
}

// findVersion returns a version that has content or, for 0, the newest. If the object is deleted, it says how to get it back.
func findVersion(ctx context.Context, s *session, name string, number int64) (v client.Version, err error) {
	if number == 0 {
		v, err = s.Stat(ctx, name)
		return v, explainAbsence(ctx, s, name, err)
	}
	if v, err = numbered(ctx, s, name, number); err == nil && v.Hash == "" {
		return client.Version{}, client.Errorf(client.NotFound, "version %d of %q in the bucket %s is a delete marker", number, name, s.Bucket())
	}
	return v, err
}

// numbered returns a version, which may be a delete marker.
func numbered(ctx context.Context, s *session, name string, number int64) (client.Version, error) {
	versions, err := s.Versions(ctx, name)
	if err != nil {
		return client.Version{}, err
	}
	if i := slices.IndexFunc(versions, func(v client.Version) bool { return v.Version == number }); i >= 0 {
		return versions[i], nil
	}
	return client.Version{}, client.Errorf(client.NoSuchVersion, "%q in the bucket %s has no version %d: doss versions lists them", name, s.Bucket(), number)
}

// explainAbsence adds the likely reason to an error that says that there is no such object.
func explainAbsence(ctx context.Context, s *session, name string, absent error) error {
	if !errors.Is(absent, client.NotFound) {
		return absent
	} else if hasUnder(ctx, s, name, false) {
		return fmt.Errorf("%w, but there are some under it: use doss sync, or -r with cp, rm and mv", absent)
	}
	versions, _ := s.Versions(ctx, name) // none, if it fails
	if slices.ContainsFunc(versions, func(v client.Version) bool { return v.Hash != "" }) {
		return fmt.Errorf("%w; doss restore brings back what was deleted", absent)
	}
	return absent
}

// hasUnder reports whether a name is a directory of objects or, with deleted, of versions.
func hasUnder(ctx context.Context, s *session, name string, deleted bool) bool {
	for _, err := range s.List(ctx, client.ListOptions{Prefix: asDirectory(name), Versions: deleted, PageSize: 1}) {
		return err == nil
	}
	return false
}

// noteLostHistory says so if the bucket's settings let an object vanish with all its versions, which no listing can show.
func noteLostHistory(ctx context.Context, s *session) {
	if s.quiet {
		return
	}
	switch b, err := s.FindBucket(ctx, s.Bucket()); {
	case err != nil:
	case b.Versioning != "enabled":
		s.Notef("doss: versioning is %s in the bucket %s, so objects that were deleted since may have left no trace.", b.Versioning, b.Name)
	case b.PurgeDeleted:
		s.Notef("doss: the bucket %s purges deleted objects after the grace period, and those leave no trace.", b.Name)
	}
}

// asDirectory ends a prefix with a slash, so that "photos" does not take in "photos-old".
func asDirectory(prefix string) string {
	if prefix == "" || strings.HasSuffix(prefix, "/") {
		return prefix
	}
	return prefix + "/"
}

// listUnder returns all that is under a prefix, or NotFound.
func listUnder(ctx context.Context, s *session, prefix string, versions bool) (found []client.Version, err error) {
	for entry, err := range s.List(ctx, client.ListOptions{Prefix: prefix, Versions: versions}) {
		if err != nil {
			return nil, err
		}
		found = append(found, entry.Version)
	}
	if len(found) == 0 {
		return nil, nothingUnder(s.Client, prefix)
	}
	return found, nil
}

func nothingUnder(c *client.Client, prefix string) error {
	return client.Errorf(client.NotFound, "there are no objects under %q in the bucket %s", prefix, c.Bucket())
}
