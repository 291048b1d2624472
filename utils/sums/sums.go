// Package sums computes the two hashes that all content needs: SHA-256, which names it, and MD5, which is its ETag.
package sums

import (
	"crypto/md5"
	"crypto/sha256"
	"encoding"
	"errors"
	"hash"
	"sync"
)

// worthAThread is the least that is worth handing to another goroutine.
const worthAThread = 128 << 10

// Pair is a running SHA-256 and MD5 of the same bytes.
type Pair struct {
	hasher  *Hasher
	sha, md resumable
}

// resumable is what the standard library documents its hashes to be.
type resumable interface {
	hash.Hash
	encoding.BinaryAppender
	encoding.BinaryUnmarshaler
}

// New returns the sums of no bytes.
func (h *Hasher) New() *Pair { return &Pair{h, sha256.New().(resumable), md5.New().(resumable)} }

// Resume goes on from what State returned. Empty states stand for no bytes.
func (h *Hasher) Resume(sha, md []byte) (*Pair, error) {
	p := h.New()
	if len(sha) == 0 && len(md) == 0 {
		return p, nil
	}
	return p, errors.Join(p.sha.UnmarshalBinary(sha), p.md.UnmarshalBinary(md))
}

// State returns each hash in the standard library's binary form, which every later release of Go reads.
func (p *Pair) State() (sha, md []byte) {
	sha, _ = p.sha.AppendBinary(nil) // neither can fail
	md, _ = p.md.AppendBinary(nil)
	return sha, md
}

// Write never fails.
func (p *Pair) Write(b []byte) (int, error) {
	if !p.writeTogether(b) {
		p.writeApart(b)
	}
	return len(b), nil
}

func (p *Pair) writeApart(b []byte) {
	if len(b) < worthAThread {
		p.md.Write(b)
	} else {
		var wg sync.WaitGroup
		defer wg.Wait()
		wg.Go(func() { p.md.Write(b) })
	}
	p.sha.Write(b)
}

// Sums returns the hashes of the bytes so far.
func (p *Pair) Sums() ([sha256.Size]byte, [md5.Size]byte) {
	return [sha256.Size]byte(p.sha.Sum(nil)), [md5.Size]byte(p.md.Sum(nil))
}
