package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"doss/client"
)

// findVersion returns a version that has content or, for 0, the newest. If the object is deleted, it says how to get it back.
func findVersion(ctx context.Context, s *session, name string, number int64) (v client.Version, err error) {
	if number == 0 {
		if v, err = s.Stat(ctx, name); errors.Is(err, client.NotFound) {
			err = explainAbsence(ctx, s, name, err)
		}
		return v, err
	}
	if v, err = numbered(ctx, s, name, number); err == nil && v.Hash == "" {
		return client.Version{}, client.Errorf(client.NotFound, "version %d of %q is a delete marker", number, name)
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
	return client.Version{}, client.Errorf(client.NoSuchVersion, "%q has no version %d: doss versions lists them", name, number)
}

// explainAbsence adds the likely reason why there is no such object.
func explainAbsence(ctx context.Context, s *session, name string, absent error) error {
	for entry, err := range s.List(ctx, client.ListOptions{Prefix: asDirectory(name), PageSize: 1}) {
		if err == nil {
			return fmt.Errorf("%w, but there are some under it, such as %q: use doss sync, or -r with rm and mv", absent, entry.Name)
		}
	}
	versions, _ := s.Versions(ctx, name) // none, if it fails
	if slices.ContainsFunc(versions, func(v client.Version) bool { return v.Hash != "" }) {
		return fmt.Errorf("%w: it was deleted, and doss restore brings it back", absent)
	}
	return absent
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
		return nil, client.Errorf(client.NotFound, "there are no objects under %q", prefix)
	}
	return found, nil
}
