package zipstream

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"fmt"
	"io"
	"os"
)

// spoolMemory holds the directory of some ten thousand files.
const spoolMemory = 1 << 20

// spool keeps bytes for later, and moves them to a temporary file when they are many. They hold names, which a store may
// have to keep from its disks, so the file is encrypted under a key that is never written down.
type spool struct {
	recent []byte
	file   *os.File
	key    cipher.Block
	sealed io.Writer
}

func (s *spool) keystream() cipher.Stream { return cipher.NewCTR(s.key, make([]byte, aes.BlockSize)) }

func (s *spool) add(p []byte) (err error) {
	if s.recent = append(s.recent, p...); len(s.recent) < spoolMemory {
		return nil
	}
	if s.file == nil {
		if s.file, err = os.CreateTemp("", "doss-zip-"); err != nil {
			return fmt.Errorf("a ZIP of this many files needs a temporary file, so set TMPDIR to a directory that can be written: %w", err)
		}
		_ = os.Remove(s.file.Name()) // so that a crash leaves nothing; where an open file cannot be removed, release does it
		key := make([]byte, 32)
		_, _ = rand.Read(key)         // it never fails
		s.key, _ = aes.NewCipher(key) // fails only for another length
		s.sealed = cipher.StreamWriter{S: s.keystream(), W: s.file}
	}
	_, err = s.sealed.Write(s.recent)
	s.recent = s.recent[:0]
	return err
}

func (s *spool) copyTo(w io.Writer) error {
	if s.file != nil {
		if _, err := s.file.Seek(0, io.SeekStart); err != nil {
			return err
		}
		if _, err := io.Copy(w, cipher.StreamReader{S: s.keystream(), R: s.file}); err != nil {
			return err
		}
	}
	_, err := w.Write(s.recent)
	return err
}

func (s *spool) release() {
	if s.file != nil {
		_, _ = s.file.Close(), os.Remove(s.file.Name()) // nothing in it is needed
	}
}
