package transfer

import (
	"context"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
)

// upward reports whether a path, or a directory above it, passes a test.
func upward(rel string, test func(string) bool) bool {
	for ; rel != "."; rel = path.Dir(rel) {
		if test(rel) {
			return true
		}
	}
	return false
}

// makeWay deletes what no object stands for and is in the way of one: a file where a directory is to go, the reverse,
// or a name that the filesystem takes for the same. It returns the rest, which is to go once everything has been fetched.
func (t *tree) makeWay(ctx context.Context) (rest []string, err error) {
	extra, err := t.extra(ctx)
	if err != nil || t.summary.Failed > 0 {
		return nil, err
	}
	dirs := make(map[string][]string, len(t.dirs))
	for dir := range t.dirs {
		dirs[fold(dir)] = append(dirs[fold(dir)], filepath.FromSlash(dir))
	}
	var first []string
	t.cleared = map[string]bool{}
	for _, entry := range extra {
		rel := strings.TrimSuffix(entry, "/")
		if t.isOneOf(rel, dirs[fold(rel)]) || upward(rel, func(above string) bool { return t.isOneOf(above, t.folded[fold(above)]) }) {
			first, t.cleared[rel] = append(first, entry), true
		} else {
			rest = append(rest, entry)
		}
	}
	return rest, t.remove(ctx, first)
}

// isOneOf reports whether one of some local paths leads to what is at rel.
func (t *tree) isOneOf(rel string, locals []string) bool {
	return slices.ContainsFunc(locals, func(local string) bool {
		ours, _ := t.root.Lstat(filepath.FromSlash(rel))
		theirs, _ := t.root.Lstat(local)
		return os.SameFile(ours, theirs) // false if either is absent
	})
}

// extra returns the regular files that no object stands for, and then such directories, deepest first and with a slash.
func (t *tree) extra(ctx context.Context) ([]string, error) {
	var files, dirs []string
	err := fs.WalkDir(t.root.FS(), ".", func(rel string, entry fs.DirEntry, err error) error {
		switch {
		case rel == ".":
			return err
		case err != nil:
			t.fail(rel, err)
		case t.excludedEntry(rel, entry):
			if entry.IsDir() {
				return fs.SkipDir
			}
		case entry.IsDir() && !t.dirs[rel]:
			dirs = append(dirs, rel+"/")
		case entry.Type().IsRegular() && !t.files[rel] && !isPart(entry.Name()):
			files = append(files, rel)
		}
		return ctx.Err()
	})
	slices.Reverse(dirs)
	return append(files, dirs...), err
}

// remove does nothing after a failure: a local file may be the only good copy of an object that could not be fetched.
func (t *tree) remove(ctx context.Context, paths []string) error {
	if t.summary.Failed > 0 {
		return nil
	}
	for _, entry := range paths {
		if err := ctx.Err(); err != nil {
			return err
		}
		var err error
		rel, isDir := strings.CutSuffix(entry, "/")
		if !t.DryRun {
			err = t.root.Remove(filepath.FromSlash(rel))
		}
		switch {
		case isDir: // which fails for one that still holds something, as it should
		case err != nil:
			t.fail(rel, err)
		default:
			t.record(Change{Action: Deleted, Path: rel})
		}
	}
	return nil
}
