package config

import (
	"io/fs"
	"os"
	"path/filepath"
)

// maxLinks ends a loop of symbolic links.
const maxLinks = 40

// location is where a directory is or would be made: the nearest directory that exists, and the path from there.
type location struct {
	base fs.FileInfo
	rest string
}

// locate follows symbolic links, also those whose targets do not exist yet. The path must be absolute.
func locate(path string) (l location) {
	for links := 0; ; {
		var err error
		parent := filepath.Dir(path)
		if l.base, err = os.Stat(path); err == nil || parent == path {
			return l
		}
		target, err := os.Readlink(path)
		if err != nil || links == maxLinks {
			path, l.rest = parent, filepath.Join(filepath.Base(path), l.rest)
			continue
		}
		if resolved, err := filepath.EvalSymlinks(parent); err == nil && !filepath.IsAbs(target) {
			target = filepath.Join(resolved, target)
		}
		path, links = filepath.Clean(target), links+1
	}
}

// same compares devices and inodes, and so sees through bind mounts too.
func (l location) same(other location) bool {
	return l.rest == other.rest && os.SameFile(l.base, other.base)
}
