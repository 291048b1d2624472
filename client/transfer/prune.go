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
func (p *plan) makeWay(ctx context.Context) (rest []string, err error) {
	extra, err := p.extra(ctx)
	if err != nil || p.summary.Failed > 0 {
		return nil, err
	}
	dirs := make(map[string][]string, len(p.dirs))
	for dir := range p.dirs {
		dirs[fold(dir)] = append(dirs[fold(dir)], filepath.FromSlash(dir))
	}
	var first []string
	p.cleared = map[string]bool{}
	for _, entry := range extra {
		rel := strings.TrimSuffix(entry, "/")
		if p.isOneOf(rel, dirs[fold(rel)]) || upward(rel, func(above string) bool { return p.isOneOf(above, p.folded[fold(above)]) }) {
			first, p.cleared[rel] = append(first, entry), true
		} else {
			rest = append(rest, entry)
		}
	}
	return rest, p.remove(ctx, first)
}

// isOneOf reports whether one of some local paths leads to what is at rel.
func (p *plan) isOneOf(rel string, locals []string) bool {
	return slices.ContainsFunc(locals, func(local string) bool {
		ours, _ := p.root.Lstat(filepath.FromSlash(rel))
		theirs, _ := p.root.Lstat(local)
		return os.SameFile(ours, theirs) // false if either is absent
	})
}

// extra returns the regular files that no object stands for, and then such directories, deepest first and with a slash.
func (p *plan) extra(ctx context.Context) ([]string, error) {
	var files, dirs []string
	err := fs.WalkDir(p.root.FS(), ".", func(rel string, entry fs.DirEntry, err error) error {
		switch {
		case rel == ".":
			return err
		case err != nil:
			p.fail(rel, err)
		case p.excludedEntry(rel, entry):
			if entry.IsDir() {
				return fs.SkipDir
			}
		case entry.IsDir() && !p.dirs[rel]:
			dirs = append(dirs, rel+"/")
		case entry.Type().IsRegular() && !p.files[rel] && !isPart(entry.Name()):
			files = append(files, rel)
		}
		return ctx.Err()
	})
	slices.Reverse(dirs)
	return append(files, dirs...), err
}

// remove does nothing after a failure: a local file may be the only good copy of an object that could not be fetched.
func (p *plan) remove(ctx context.Context, paths []string) error {
	if p.summary.Failed > 0 {
		return nil
	}
	for _, entry := range paths {
		if err := ctx.Err(); err != nil {
			return err
		}
		var err error
		rel, isDir := strings.CutSuffix(entry, "/")
		if !p.DryRun {
			err = p.root.Remove(filepath.FromSlash(rel))
		}
		switch {
		case isDir: // which fails for one that still holds something, as it should
		case err != nil:
			p.fail(rel, err)
		default:
			p.record(Change{Action: Deleted, Path: rel})
		}
	}
	return nil
}
