package crypt

import (
	"crypto/cipher"
	"encoding/binary"
	"io"
	"slices"
)

// records is the cipher of one section, and a place in it.
type records struct {
	aead  cipher.AEAD
	next  uint64
	nonce [12]byte
}

func (k Key) records(salt []byte, first int64) records {
	aead, _ := cipher.NewGCM(k.Derive("section", salt).block()) // it fails only for another cipher
	return records{aead: aead, next: uint64(first)}
}

func (r *records) nextNonce() []byte {
	binary.LittleEndian.PutUint64(r.nonce[:], r.next)
	r.next++
	return r.nonce[:]
}

// Encrypter makes one section.
type Encrypter struct {
	records
	section Section
}

// Encrypter starts a section with a new salt.
func (k Key) Encrypter() *Encrypter {
	salt := NewSalt()
	return &Encrypter{records: k.records(salt, 0), section: Section{Salt: salt}}
}

// Section describes what has been encrypted so far.
func (e *Encrypter) Section() Section { return e.section }

// Encrypt appends the records of some content to dst. All calls but the last must fill their records, as Capacity does.
func (e *Encrypter) Encrypt(dst, content []byte) []byte {
	if e.section.Length%recordData != 0 && len(content) > 0 {
		panic("crypt: content follows a short record") // it could never be read back
	}
	e.section.Length += int64(len(content))
	for data := range slices.Chunk(content, recordData) {
		dst = e.aead.Seal(dst, e.nextNonce(), data, nil)
	}
	return dst
}

// Writer returns a writer that encrypts to w, whatever the lengths of its writes. Closing it ends the section.
func (e *Encrypter) Writer(w io.Writer) io.WriteCloser { return &encryptingWriter{to: w, e: e} }

type encryptingWriter struct {
	to     io.Writer
	e      *Encrypter
	record [RecordSize]byte
	filled int
}

func (w *encryptingWriter) Write(p []byte) (n int, err error) {
	for n < len(p) && err == nil {
		taken := copy(w.record[w.filled:recordData], p[n:])
		if n, w.filled = n+taken, w.filled+taken; w.filled == recordData {
			err = w.flush()
		}
	}
	return n, err
}

func (w *encryptingWriter) flush() error {
	_, err := w.to.Write(w.e.Encrypt(w.record[:0], w.record[:w.filled]))
	w.filled = 0
	return err
}

func (w *encryptingWriter) Close() error { return w.flush() }
