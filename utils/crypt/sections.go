package crypt

import "slices"

// Content is encrypted in records, of which only a section's last is short:
//
//	section = record...
//	record  = AES-256-GCM(up to 4080 bytes) tag:16
//
// The nonce is the record's number in its section, so none can be moved. The key follows from the section's salt.
const (
	// RecordSize divides every whole stripe, so a stream of records can be cut into stripes without a copy.
	RecordSize = 4096
	tagSize    = 16
	recordData = RecordSize - tagSize
)

// StoredSize is the size of a section that has n bytes of content.
func StoredSize(n int64) int64 { return n + (n+recordData-1)/recordData*tagSize }

// Capacity is how much content the whole records in so many stored bytes have.
func Capacity(stored int64) int64 { return stored / RecordSize * recordData }

// Section is bytes that were encrypted in one go. Every write has a new salt, so no key and nonce ever serve twice.
type Section struct {
	// Length is that of its content.
	Length int64 `json:"length"`
	// Salt is empty for bytes that are not encrypted.
	Salt []byte `json:"salt,omitempty"`
}

func (s Section) plain() bool { return len(s.Salt) == 0 }

// Stored is the number of bytes that the section takes.
func (s Section) Stored() int64 {
	if s.plain() {
		return s.Length
	}
	return StoredSize(s.Length)
}

// Sections say how some content is stored, from its start. Whatever follows the last is not encrypted.
type Sections []Section

// Overhead is how many bytes encryption adds.
func (s Sections) Overhead() (n int64) {
	for _, section := range s {
		n += section.Stored() - section.Length
	}
	return n
}

// Cover reports whether all of a content of that size is encrypted.
func (s Sections) Cover(size int64) bool {
	for _, section := range s {
		if !section.plain() {
			size -= section.Length
		}
	}
	return size == 0
}

// PlainAt reports whether the stored byte at an offset is not encrypted.
func (s Sections) PlainAt(stored int64) bool {
	for _, section := range s {
		if stored -= section.Stored(); stored < 0 {
			return section.plain()
		}
	}
	return true
}

// With returns the sections once the plain bytes at a stored offset have been replaced by an encrypted section, or
// that has been appended there.
func (s Sections) With(stored int64, encrypted Section) Sections {
	at, after := 0, int64(0)
	for ; at < len(s) && stored >= s[at].Stored(); at++ {
		stored -= s[at].Stored()
	}
	if at < len(s) {
		after = s[at].Length - stored - encrypted.Length
	}
	all := slices.Concat(s[:at], Sections{{Length: stored}, encrypted, {Length: after}}, s[min(at+1, len(s)):])
	return slices.DeleteFunc(all, func(section Section) bool { return section.Length == 0 })
}
