package torture

import (
	"context"
	"errors"
	"strings"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/meta"
)

// operation is a change to the filesystem, or a commit.
type operation struct{ verb, path string }

// errSkip has an operation report success without being carried out.
const errSkip = common.Kind("skip")

// hook sees each operation before it happens, and may fail it or skip it.
type hook func(operation) error

func (h hook) do(verb, path string, carryOut func() error) error {
	switch err := h(operation{verb, path}); {
	case err == nil:
		return carryOut()
	case errors.Is(err, errSkip):
		return nil
	default:
		return err
	}
}

type hookedFS struct {
	vfs.FS
	hook hook
}

func (fs hookedFS) open(verb, path string, open func() (vfs.File, error)) (file vfs.File, err error) {
	err = fs.hook.do(verb, path, func() (err error) {
		file, err = open()
		return err
	})
	if err != nil {
		return nil, err
	}
	return hookedFile{file, path, fs.hook}, nil
}

func (fs hookedFS) Create(path string, c vfs.DiskWriteCategory) (vfs.File, error) {
	return fs.open("create", path, func() (vfs.File, error) { return fs.FS.Create(path, c) })
}

func (fs hookedFS) OpenReadWrite(path string, c vfs.DiskWriteCategory, o ...vfs.OpenOption) (vfs.File, error) {
	return fs.open("open", path, func() (vfs.File, error) { return fs.FS.OpenReadWrite(path, c, o...) })
}

func (fs hookedFS) ReuseForWrite(old, path string, c vfs.DiskWriteCategory) (vfs.File, error) {
	return fs.open("reuse", path, func() (vfs.File, error) { return fs.FS.ReuseForWrite(old, path, c) })
}

func (fs hookedFS) OpenDir(path string) (vfs.File, error) {
	dir, err := fs.FS.OpenDir(path)
	if err != nil {
		return nil, err
	}
	return hookedFile{dir, path + "/", fs.hook}, nil
}

func (fs hookedFS) Rename(old, path string) error {
	return fs.hook.do("rename", path, func() error { return fs.FS.Rename(old, path) })
}

func (fs hookedFS) Remove(path string) error {
	return fs.hook.do("remove", path, func() error { return fs.FS.Remove(path) })
}

type hookedFile struct {
	vfs.File
	path string
	hook hook
}

func (f hookedFile) Write(p []byte) (n int, err error) {
	err = f.hook.do("write", f.path, func() (err error) {
		n, err = f.File.Write(p)
		return err
	})
	return n, err
}

func (f hookedFile) WriteAt(p []byte, offset int64) (n int, err error) {
	err = f.hook.do("write", f.path, func() (err error) {
		n, err = f.File.WriteAt(p, offset)
		return err
	})
	return n, err
}

func (f hookedFile) Sync() error     { return f.hook.do("sync", f.path, f.File.Sync) }
func (f hookedFile) SyncData() error { return f.hook.do("sync", f.path, f.File.SyncData) }

// hookedStore fails commits both before and after they take effect, since their caller cannot tell which it was.
type hookedStore struct {
	meta.Store
	hook hook
}

func (s hookedStore) Commit(ctx context.Context, decide func(meta.Reader) (meta.Writes, error)) error {
	if err := s.hook.do("commit", "", func() error { return s.Store.Commit(ctx, decide) }); err != nil {
		return err
	}
	return s.hook(operation{"acknowledge", ""})
}

// fault returns the error that an operation can fail with, if it can. Pebble ends the process when a write of its own
// fails, so for its files a failure is a crash.
func (op operation) fault(n int) error {
	switch {
	case op.path == "":
		return common.Unavailable.Errorf("injected")
	case !strings.HasPrefix(op.path, "/disk"):
		return nil
	case n%2 == 0:
		return syscall.ENOSPC
	}
	return syscall.EIO
}
