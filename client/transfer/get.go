package transfer

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"doss/client"
	"doss/common"
)

// worthResuming is the size from which a download that stops keeps what it has.
const worthResuming = common.MiB

// Download is one version on its way to a file. The bytes gather in a hidden part file beside it, which takes the
// file's name once it is whole, verified and durable.
type Download struct {
	Client  *client.Client
	Version client.Version
	// Path is the file's place in Root. Nothing outside Root is written.
	Root *os.Root
	Path string
	// Progress, unless nil, is told how many bytes the file has.
	Progress func(int64)
}

// Run fetches the file, and makes its name durable too.
func (d Download) Run(ctx context.Context) error {
	if err := d.fetch(ctx); err != nil {
		return err
	}
	dir := filepath.Dir(d.Path)
	sweepParts(d.Root, dir, func(prefix string) bool { return prefix == partPrefix(d.Path) })
	return syncDir(d.Root, dir)
}

// sweepParts removes what earlier runs left of the files that are now whole.
func sweepParts(root *os.Root, dir string, whole func(prefix string) bool) {
	entries, _ := fs.ReadDir(root.FS(), filepath.ToSlash(dir)) // what cannot be listed stays
	for _, entry := range entries {
		if name := entry.Name(); isPart(name) && whole(filepath.Join(dir, name[:len(partStart)+16])) {
			_ = root.Remove(filepath.Join(dir, name))
		}
	}
}

const partStart, partEnd = ".doss-", ".part"

// isPart reports whether a file's name is that of a part file.
func isPart(base string) bool {
	return len(base) == len(partStart)+32+len(partEnd) && strings.HasPrefix(base, partStart) && strings.HasSuffix(base, partEnd)
}

func shortHash(text string) string { return fmt.Sprintf("%.8x", sha256.Sum256([]byte(text))) }

// partPrefix starts the path of each of a file's parts. It has a hash, since the file's own name may be as long as a name can be.
func partPrefix(file string) string {
	return filepath.Join(filepath.Dir(file), partStart+shortHash(filepath.Base(file)))
}

func (d Download) partPath(content string) string {
	return partPrefix(d.Path) + shortHash(content) + partEnd
}

func (d Download) fetch(ctx context.Context) error {
	// Without a digest, nothing could vouch for the bytes that an earlier run left.
	if d.Version.Size < worthResuming || !client.IsDigest(d.Version.Hash) {
		return d.fill(ctx, d.partPath(rand.Text()), false)
	}
	part := d.partPath(d.Version.Hash)
	_, absent := d.Root.Lstat(part)
	err := d.fill(ctx, part, true)
	if absent == nil && errors.Is(err, client.BadDigest) {
		return d.fill(ctx, part, true) // the damage may have been in the part, which is now gone
	}
	return err
}

// fill completes a part file and renames it. If it fails, it removes the part unless a later run can use that.
func (d Download) fill(ctx context.Context, part string, resumable bool) (err error) {
	file, err := d.openPart(part)
	if err != nil {
		return err
	}
	opened, err := file.Stat()
	if err != nil {
		return errors.Join(err, file.Close())
	}
	size, err := d.receive(ctx, file, opened.Size())
	if err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = d.publish(part, opened)
	}
	switch {
	case err == nil:
	case resumable && max(size, opened.Size()) > 0 && (ctx.Err() != nil || isOutage(err) || errors.Is(err, syscall.ENOSPC)):
		err = interrupted{err}
	case d.isStill(part, opened):
		_ = d.Root.Remove(part) // the first error is the one to report
	}
	return err
}

// openPart gives a new part the permissions of the file that it will replace, and takes no link for an old one.
func (d Download) openPart(part string) (*os.File, error) {
	mode := fs.FileMode(0o666)
	if old, err := d.Root.Lstat(d.Path); err == nil {
		mode = old.Mode().Perm() | 0o600
	}
	file, err := d.Root.OpenFile(part, os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
	if !errors.Is(err, fs.ErrExist) {
		return file, d.blame(err)
	}
	if info, err := d.Root.Lstat(part); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is in the way, and is not a regular file", filepath.Join(d.Root.Name(), part))
	}
	return d.Root.OpenFile(part, os.O_RDWR, 0)
}

// blame names the file that the user asked for, in place of its part.
func (d Download) blame(err error) error {
	if failed, ok := errors.AsType[*fs.PathError](err); ok {
		return &fs.PathError{Op: "write", Path: filepath.Join(d.Root.Name(), d.Path), Err: failed.Err}
	}
	return err
}

// receive writes at offsets, and never truncates, so two runs that share a part write the same bytes to the same places.
func (d Download) receive(ctx context.Context, file *os.File, have int64) (size int64, err error) {
	content, err := d.Client.GetRest(ctx, d.Version, Watch(ctx, io.NewSectionReader(file, 0, have), nil))
	if err != nil {
		return 0, err
	}
	defer content.Close()
	n, err := io.Copy(io.NewOffsetWriter(file, have), Watch(ctx, content, func(n int64) {
		if d.Progress != nil {
			d.Progress(have + n)
		}
	}))
	return have + n, d.blame(err)
}

func (d Download) isStill(part string, opened fs.FileInfo) bool {
	now, err := d.Root.Lstat(part)
	return err == nil && os.SameFile(now, opened)
}

func (d Download) publish(part string, opened fs.FileInfo) error {
	if !d.isStill(part, opened) {
		return client.Errorf(client.Conflict, "another doss wrote %s at the same time", filepath.Join(d.Root.Name(), d.Path))
	}
	// Some filesystems keep neither permissions nor times, and the content is what matters.
	if old, err := d.Root.Lstat(d.Path); err == nil && old.Mode().IsRegular() {
		_ = d.Root.Chmod(part, old.Mode().Perm())
	}
	_ = d.Root.Chtimes(part, d.Version.Time, d.Version.Time)
	return d.Root.Rename(part, d.Path)
}

func syncDir(root *os.Root, dir string) error {
	if runtime.GOOS == "windows" {
		return nil // it cannot sync a directory
	}
	d, err := root.Open(dir)
	if err != nil {
		return err
	}
	if err = d.Sync(); errors.Is(err, syscall.EINVAL) || errors.Is(err, errors.ErrUnsupported) {
		err = nil // nor can some network filesystems
	}
	return errors.Join(err, d.Close())
}
