// Package durable makes changes to directories that survive a power cut.
package durable

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// TempSuffix ends the name of a file that Replace has not finished. One that a crash left can be removed.
const TempSuffix = ".doss-tmp"

// SyncDir makes a directory's entries durable.
func SyncDir(fsys vfs.FS, dir string) error {
	d, err := fsys.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// MkdirAll creates a directory, and any missing parents, that only its owner can enter.
func MkdirAll(fsys vfs.FS, dir string) error {
	parent := fsys.PathDir(dir)
	if _, err := fsys.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return err
	}
	if err := MkdirAll(fsys, parent); err != nil {
		return err
	}
	if err := fsys.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	return SyncDir(fsys, parent)
}

// Replace puts the file that write fills at path, wholly or not at all. temp must be in the same directory.
func Replace(fsys vfs.FS, path, temp string, write func(io.Writer) error) error {
	f, err := fsys.Create(temp, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	return fill(fsys, f, path, temp, write)
}

// ReplacePrivate is Replace for a file that others can at no time read.
func ReplacePrivate(path string, write func(io.Writer) error) error {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a regular file", path)
	}
	f, err := os.CreateTemp(filepath.Dir(path), "*"+TempSuffix)
	if err != nil {
		return err
	}
	return fill(vfs.Default, f, path, f.Name(), write)
}

type file interface {
	io.WriterAt
	io.Closer
	Sync() error
}

func fill(fsys vfs.FS, f file, path, temp string, write func(io.Writer) error) (err error) {
	// Not through Write, which in a vfs.File may change the bytes that it is given.
	if err = write(io.NewOffsetWriter(f, 0)); err == nil {
		err = f.Sync()
	}
	if err = errors.Join(err, f.Close()); err == nil {
		err = fsys.Rename(temp, path)
	}
	if err != nil {
		_ = fsys.Remove(temp) // the first error is the one to report
		return err
	}
	return SyncDir(fsys, fsys.PathDir(path))
}
