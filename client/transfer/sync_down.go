package transfer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/text/unicode/norm"

	"doss/client"
)

// Down fetches the objects. Every access goes through an os.Root, so no name or symbolic link leads out of the directory.
func (s Sync) Down(ctx context.Context) (summary Summary, err error) {
	if err := s.refuseStore(true); err != nil {
		return summary, err
	}
	r := s.newRun()
	objects, err := r.list(ctx)
	if err != nil {
		return summary, err
	}
	isFile := func(v client.Version) bool { return !strings.HasSuffix(v.Name, "/") }
	if len(objects)+r.summary.Failed == 0 && s.Prefix != "" || s.Delete && !slices.ContainsFunc(objects, isFile) {
		return summary, r.nothingToCopy()
	}
	if !s.DryRun {
		if err := os.MkdirAll(s.Dir, 0o777); err != nil {
			return summary, err
		}
	}
	if r.root, err = os.OpenRoot(s.Dir); err == nil {
		defer r.root.Close()
	} else if !s.DryRun || !errors.Is(err, fs.ErrNotExist) {
		return summary, err
	}

	t := &tree{run: r, files: map[string]bool{}, dirs: map[string]bool{}, folded: map[string][]string{}, written: map[string]bool{}}
	for _, v := range objects {
		t.add(v)
	}
	var extra []string
	if s.Delete && r.root != nil {
		if extra, err = t.makeWay(ctx); err != nil {
			return r.summary, err
		}
	}
	if err = r.work(ctx, t.jobs); err == nil {
		r.Parallel = 1
		err = r.work(ctx, t.twins)
	}
	complete := err == nil && r.summary.Failed == 0
	prefixes := sync.OnceValue(t.partPrefixes)
	for dir := range t.written {
		if complete {
			sweepParts(r.root, dir, func(prefix string) bool { return prefixes()[prefix] })
		}
		err = errors.Join(err, syncDir(r.root, dir))
	}
	if err == nil {
		err = t.remove(ctx, extra)
	}
	return r.summary, err
}

// tree is the files and directories that the objects make.
type tree struct {
	*run
	files, dirs map[string]bool
	// folded has the files by the name that a filesystem which ignores case and normal form would see.
	folded map[string][]string
	// twins share such a name with an earlier job, and wait for it.
	jobs, twins []job
	// written has the directories whose entries changed.
	written map[string]bool
	writing sync.Mutex
	// cleared has the paths that were deleted to make way.
	cleared map[string]bool
}

func fold(rel string) string { return strings.ToLower(norm.NFC.String(rel)) }

func (t *tree) partPrefixes() map[string]bool {
	prefixes := make(map[string]bool, len(t.files))
	for rel := range t.files {
		prefixes[partPrefix(filepath.FromSlash(rel))] = true
	}
	return prefixes
}

// add takes the objects in order, in which a name comes before those that need it as a directory.
func (t *tree) add(v client.Version) {
	rel := t.relative(v)
	clean, isDir := strings.CutSuffix(rel, "/")
	local, err := t.place(clean)
	if (isDir || rel == "") && v.Size > 0 {
		err = errors.New("its name ends in a slash, as a directory's does, and it has content")
	} else if err == nil && t.files[clean] {
		err = fmt.Errorf("%q is a file, and so cannot be a directory", clean)
	}
	if err = cmp.Or(err, t.refuseLinks(rel)); err != nil {
		t.fail(rel, err)
		return
	}
	for dir := path.Dir(rel); dir != "." && !t.dirs[dir]; dir = path.Dir(dir) {
		t.dirs[dir] = true
	}
	if isDir {
		t.jobs = append(t.jobs, job{rel, 0, func(context.Context, func(int64)) (Action, error) { return t.makeDir(local) }})
		return
	}
	earlier := t.folded[fold(rel)]
	t.files[rel], t.folded[fold(rel)] = true, append(earlier, local)
	j := job{rel, v.Size, func(ctx context.Context, progress func(int64)) (Action, error) {
		return t.download(ctx, v, local, earlier, progress)
	}}
	if len(earlier) > 0 {
		t.twins = append(t.twins, j)
	} else {
		t.jobs = append(t.jobs, j)
	}
}

// place returns where a path goes, or why it cannot be a file.
func (t *tree) place(rel string) (string, error) {
	local, err := filepath.Localize(rel)
	switch {
	case err != nil || rel == ".":
		return "", errors.New(`its name cannot be a path: it has an element that is empty, "." or "..", or that this system forbids`)
	case isPart(path.Base(rel)):
		return "", errors.New("its name is that of an unfinished download")
	}
	for dir := path.Dir(rel); dir != "."; dir = path.Dir(dir) {
		if t.files[dir] {
			return "", fmt.Errorf("%q is a file, and so cannot be a directory", dir)
		}
	}
	return local, nil
}

// refuseLinks fails if a directory above a path is a symbolic link. The file would have two names, and the other might
// be another object's, or be deleted as no object's.
func (t *tree) refuseLinks(rel string) error {
	for dir := path.Dir(rel); filepath.IsLocal(dir) && dir != "." && !t.dirs[dir]; dir = path.Dir(dir) {
		if info, _ := t.look(filepath.FromSlash(dir)); info != nil && info.Mode()&fs.ModeSymlink != 0 {
			return fmt.Errorf("%q is a symbolic link", dir)
		}
	}
	return nil
}

// look returns what is at a path, which is nil for nothing.
func (t *tree) look(local string) (fs.FileInfo, error) {
	if t.root == nil || t.DryRun && upward(filepath.ToSlash(local), func(rel string) bool { return t.cleared[rel] }) {
		return nil, nil
	}
	info, err := t.root.Lstat(local)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return info, err
}

func (t *tree) makeDir(local string) (Action, error) {
	switch info, err := t.look(local); {
	case err != nil || info != nil && info.IsDir():
		return unchanged, err
	case t.DryRun:
		return Copied, nil
	}
	return Copied, t.mkdirAll(local)
}

func (t *tree) mkdirAll(local string) error {
	if err := t.root.MkdirAll(local, 0o777); err != nil {
		return err
	}
	t.writing.Lock()
	defer t.writing.Unlock()
	for ; !t.written[local]; local = filepath.Dir(local) { // which ends at ".", its own parent
		t.written[local] = true
	}
	return nil
}

func (t *tree) download(ctx context.Context, v client.Version, local string, twins []string, progress func(int64)) (Action, error) {
	info, err := t.look(local)
	if err != nil {
		return Failed, err
	}
	if info != nil {
		if equal, err := t.has(ctx, v, local, info, twins, progress); equal || err != nil {
			return unchanged, err
		}
	}
	if t.DryRun {
		return Copied, nil
	}
	if err := t.mkdirAll(filepath.Dir(local)); err != nil {
		return Failed, err
	}
	err = Download{Client: t.Client, Version: v, Root: t.root, Path: local, Progress: progress}.fetch(ctx)
	if refusal, ok := errors.AsType[*client.Error](err); ok && refusal.Code == client.Unavailable {
		if _, err := t.Client.Stat(ctx, v.Name); err == nil {
			// The store answers, so it is this object's disks that are away, and the others may well be readable.
			return Failed, errors.New(refusal.Message)
		}
	}
	return Copied, err
}

// has reports whether what is at a path has a version's content. It fails if that must not be replaced.
func (t *tree) has(ctx context.Context, v client.Version, local string, info fs.FileInfo, twins []string, progress func(int64)) (bool, error) {
	if !info.Mode().IsRegular() {
		return false, errors.New("a directory, symbolic link or special file is in its place")
	}
	for _, twin := range twins {
		if other, err := t.root.Lstat(twin); err == nil && os.SameFile(info, other) {
			return false, fmt.Errorf("this filesystem takes it for the same file as %q", filepath.ToSlash(twin))
		}
	}
	file, err := t.root.Open(local)
	if err != nil {
		return false, err
	}
	defer file.Close()
	equal, _, err := same(ctx, file, info, v, progress)
	return equal, err
}
