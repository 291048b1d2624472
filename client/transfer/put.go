// Package transfer copies files and trees to and from a store, for the command line. Unlike package client, it may change
// between releases.
package transfer

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"mime"
	"os"
	"path"
	"time"

	"doss/client"
	"doss/common"
)

// hashFirst is the size above which reading a file for its digest takes long enough to show.
const hashFirst = 16 * common.MiB

// Upload is one regular file on its way to the store.
type Upload struct {
	Client *client.Client
	File   *os.File
	Name   string
	client.PutOptions
	// Hash is the file's, if it is known.
	Hash    string
	Tickets Tickets
	// Hashing and Sending, unless nil, are told how many bytes have been read for the digest, and sent.
	Hashing, Sending func(int64)
}

// ContentType guesses from a name's extension. It is empty if that says nothing.
func ContentType(name string) string { return mime.TypeByExtension(path.Ext(name)) }

// Run stores the file, or goes on with an earlier run's upload of it. It stores nothing if the file changes meanwhile.
func (u Upload) Run(ctx context.Context) (v client.Version, err error) {
	info, err := u.File.Stat()
	if err != nil {
		return v, err
	}
	if info.Size() == 0 {
		return u.Client.Put(ctx, u.Name, u.File, u.PutOptions) // a file under /proc has content and no size
	}
	content := steady{u.File, info}
	if u.Hash == "" && info.Size() > hashFirst {
		if u.Hash, err = hashFile(ctx, content, info.Size(), u.Hashing); err != nil {
			return v, err
		}
	}
	slot := u.Tickets.slot(u.Client, u.Name, u.File.Name())
	ticket := slot.load()
	v, err = u.Client.Upload(ctx, u.Name, content, info.Size(), client.UploadOptions{
		PutOptions: u.PutOptions, Hash: u.Hash, Progress: u.Sending, Ticket: ticket,
		OnTicket: func(issued string) {
			ticket = issued
			slot.save(issued)
		},
	})
	if errors.Is(err, client.BadDigest) && content.check() != nil {
		err = content.check()
	}
	switch {
	case ticket == "":
	case ctx.Err() != nil && err != nil || isOutage(err):
		err = interrupted{err}
	case err != nil:
		ending, cancel := context.WithTimeout(ctx, 5*time.Second)
		defer cancel()
		_ = u.Client.AbandonUpload(ending, ticket) // if this fails, the upload expires
		fallthrough
	default:
		slot.clear()
	}
	return v, err
}

// interrupted is the failure of a transfer that will go on from where it stopped when it is run again.
type interrupted struct{ Err error }

func (r interrupted) Error() string {
	return r.Err.Error() + "\nRun the same command again to go on from where it stopped."
}

func (r interrupted) Unwrap() error { return r.Err }

// isOutage reports whether an error is the whole store's, and may pass.
func isOutage(err error) bool {
	return errors.Is(err, client.Unreachable) || errors.Is(err, client.Unavailable) || errors.Is(err, client.Busy) || errors.Is(err, client.StorageFull)
}

// steady withholds a file's last bytes if it has changed since it was opened, so that no mix of two states is stored.
type steady struct {
	file *os.File
	was  fs.FileInfo
}

func (s steady) ReadAt(p []byte, offset int64) (int, error) {
	n, err := s.file.ReadAt(p, offset)
	if err != nil || offset+int64(n) >= s.was.Size() {
		if err := s.check(); err != nil {
			return 0, err
		}
	}
	return n, err
}

func (s steady) check() error {
	now, err := s.file.Stat()
	if err == nil && (now.Size() != s.was.Size() || !now.ModTime().Equal(s.was.ModTime())) {
		return client.Errorf(client.Conflict, "%s changed while it was being read, so nothing was stored: try again when nothing writes to it", s.file.Name())
	}
	return err
}

func hashFile(ctx context.Context, file io.ReaderAt, size int64, progress func(int64)) (string, error) {
	return client.Hash(Watch(ctx, io.NewSectionReader(file, 0, size), progress))
}

// Watch returns a reader that ends with ctx and, unless progress is nil, tells it the count of bytes read so far.
func Watch(ctx context.Context, r io.Reader, progress func(int64)) io.Reader {
	return &watched{ctx: ctx, reader: r, progress: progress}
}

type watched struct {
	ctx      context.Context
	reader   io.Reader
	progress func(int64)
	count    int64
}

func (w *watched) Read(p []byte) (int, error) {
	if err := w.ctx.Err(); err != nil {
		return 0, err
	}
	n, err := w.reader.Read(p)
	if w.count += int64(n); w.progress != nil {
		w.progress(w.count)
	}
	return n, err
}
