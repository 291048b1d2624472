package volume

import (
	"context"
	"errors"
	"io"
	"iter"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"doss/importer/source"
)

// subdirs appends the names of the directories in one. Like MinIO, it follows no link.
func subdirs(names []string, dir string) ([]string, error) {
	f, err := os.Open(dir)
	if err != nil {
		return names, err
	}
	defer f.Close()
	for {
		entries, err := f.ReadDir(1024)
		for _, entry := range entries {
			if entry.IsDir() {
				names = append(names, entry.Name())
			}
		}
		if errors.Is(err, io.EOF) {
			return names, nil
		} else if err != nil {
			return names, err
		}
	}
}

// list returns, in order, the directories that any drive has under a path. It fails too if others may be hidden.
func (v *Volume) list(path string) (names []string, hidden error) {
	for _, s := range v.sets {
		unsure := s.missing()
		for _, d := range s.drives {
			var err error
			if names, err = subdirs(names, filepath.Join(d.dir, path)); err != nil && !absent(err) {
				if unsure++; 2*unsure > len(s.ids) {
					hidden = source.Lossf("what it holds cannot be listed: %w", err)
				}
			}
			slices.Sort(names)
			names = slices.Compact(names)
		}
	}
	return names, hidden
}

// Walk implements source.Source.
func (v *Volume) Walk(ctx context.Context, bucket string) iter.Seq2[source.Object, error] {
	return func(yield func(source.Object, error) bool) {
		v.walk(ctx, bucket, "", func(o source.Object) bool { return yield(o, ctx.Err()) && ctx.Err() == nil })
	}
}

// walk takes each directory twice: as an object, and as the start of longer names, which others may come before.
func (v *Volume) walk(ctx context.Context, bucket, prefix string, yield func(source.Object) bool) bool {
	dirs, err := v.list(filepath.Join(bucket, prefix))
	if err != nil && !yield(source.Object{Name: prefix, Versions: func() ([]source.Version, error) { return nil, err }}) {
		return false
	}
	// A step that ends in a NUL descends. That sorts it after the folder's own object.
	steps := make([]string, 0, 2*len(dirs))
	for _, dir := range dirs {
		if folder, ok := strings.CutSuffix(dir, folderSuffix); ok {
			steps = append(steps, folder+"/")
		} else {
			steps = append(steps, dir, dir+"/\x00")
		}
	}
	slices.Sort(steps)
	for _, step := range steps {
		name, descends := strings.CutSuffix(prefix+step, "\x00")
		object := source.Object{Name: name, Versions: func() ([]source.Version, error) { return v.Versions(ctx, bucket, name) }}
		if descends && !v.walk(ctx, bucket, name, yield) || !descends && !yield(object) {
			return false
		}
	}
	return true
}
