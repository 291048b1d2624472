package transfer

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"doss/client"
)

// excluded reports whether a path, or a directory above it, is to be left alone. A directory's path ends in a slash.
func (r *run) excluded(rel string) bool {
	for end := range len(rel) {
		isDir := rel[end] == '/'
		if !isDir && end < len(rel)-1 {
			continue
		}
		part := strings.TrimSuffix(rel[:end+1], "/")
		if slices.ContainsFunc(r.Exclude, func(pattern string) bool { return matches(pattern, part) }) || isDir && r.Dir != "" && r.holdsStore(part) {
			return true
		}
	}
	return false
}

func (r *run) excludedEntry(rel string, entry fs.DirEntry) bool {
	if entry.IsDir() {
		rel += "/"
	}
	return r.excluded(rel)
}

// matches takes a bad pattern to match nothing.
func matches(pattern, rel string) bool {
	anchored := strings.HasPrefix(pattern, "/") || strings.HasPrefix(pattern, "./")
	pattern = strings.TrimPrefix(path.Clean(pattern), "/")
	byPath, _ := path.Match(pattern, rel)
	byName, _ := path.Match(pattern, path.Base(rel))
	return byPath || byName && !anchored
}

// holdsStore reports whether a directory in Dir is a store's, and says so the first time.
func (r *run) holdsStore(rel string) bool {
	found, known := r.stores[rel]
	if !known {
		found = filepath.IsLocal(rel) && (rel == r.storePath || isStore(filepath.Join(r.Dir, rel)))
		if r.stores[rel] = found; found {
			r.record(Change{Action: Skipped, Path: rel, Reason: "it is a store's own directory"})
		}
	}
	return found
}

// isStore reports whether a directory is one of a store's disks, or has its metadata.
func isStore(dir string) bool {
	has := func(name string) bool {
		_, err := os.Lstat(filepath.Join(dir, name))
		return err == nil
	}
	return has("doss-disk.json") || has("meta") && (has("credentials.json") || has("lock") && has("meta/LOCK"))
}

// refuseStore fails if Dir is a store's directory or, as a target, lies in one. Dir need not exist.
func (s Sync) refuseStore(target bool) error {
	dir, err := filepath.Abs(s.Dir)
	for ; err == nil; dir = filepath.Dir(dir) {
		if resolved := resolve(dir); resolved != "" {
			dir = resolved
		}
		if isStore(dir) || dir == resolve(s.StoreDir) {
			return client.Errorf(client.Invalid, "%s is a store's own directory, which sync leaves alone: choose another", dir)
		}
		if !target || dir == filepath.Dir(dir) {
			break
		}
	}
	return err
}

// resolve returns a directory's absolute path without symbolic links, which is empty unless it exists.
func resolve(dir string) string {
	absolute, _ := filepath.Abs(dir) // if this fails, so does the next
	resolved, err := filepath.EvalSymlinks(absolute)
	if err != nil || dir == "" {
		return ""
	}
	return resolved
}

// within returns the path of inner in outer, with slashes. It is empty unless both exist and the one lies in the other.
func within(outer, inner string) string {
	outer, inner = resolve(outer), resolve(inner)
	if rel, err := filepath.Rel(outer, inner); err == nil && outer != "" && filepath.IsLocal(rel) {
		return filepath.ToSlash(rel)
	}
	return ""
}
