package crypt

import "io"

// Source writes a range of the stored bytes to w, and returns how many it wrote.
type Source func(w io.Writer, offset, length int64) (int64, error)

// BufferSize is the size of the buffer that suits a call of Decrypt for so many bytes.
func BufferSize(length int64) int { return int(min(length+2*recordData, 256<<10)) }

// Decrypt writes a range of the content to w, and returns how many bytes it wrote. It fetches only the records that
// the range touches, and writes no byte of one that fails with ErrAltered.
func (k Key) Decrypt(w io.Writer, source Source, sections Sections, offset, length int64, buffer []byte) (written int64, err error) {
	var stored int64
	for _, section := range sections {
		if n := min(section.Length-offset, length); n > 0 {
			if section.plain() {
				n, err = source(w, stored+offset, n)
			} else {
				n, err = k.decryptSection(w, source, stored, section, offset, n, buffer)
			}
			if written, offset, length = written+n, offset+n, length-n; err != nil || length == 0 {
				return written, err
			}
		}
		stored, offset = stored+section.Stored(), offset-section.Length
	}
	n, err := source(w, stored+offset, length)
	return written + n, err
}

func (k Key) decryptSection(w io.Writer, source Source, start int64, section Section, offset, length int64, buffer []byte) (int64, error) {
	first, end := offset/recordData, (offset+length+recordData-1)/recordData
	d := &decrypter{
		records: k.records(section.Salt, first), to: w, out: buffer[:0],
		skip: int(offset % recordData), left: length, coming: min(end*RecordSize, section.Stored()) - first*RecordSize,
	}
	_, err := source(d, start+first*RecordSize, d.coming)
	if err == nil {
		err = d.flush()
	}
	if err == nil && d.left > 0 {
		err = io.ErrUnexpectedEOF
	}
	return length - d.left, err
}

// decrypter takes records in writes of any length.
type decrypter struct {
	records
	to io.Writer
	// out is content that waits to be written. skip of its first bytes are not wanted, and no more than left are.
	out  []byte
	skip int
	left int64
	// coming counts the stored bytes that have yet to be decrypted, and partial has those of a record that has begun.
	coming  int64
	partial []byte
}

func (d *decrypter) Write(p []byte) (int, error) {
	for rest := p; len(rest) > 0; {
		size := int(min(d.coming, RecordSize))
		if size == 0 {
			return 0, io.ErrShortWrite
		}
		n := min(size-len(d.partial), len(rest))
		record := rest[:n]
		if rest = rest[n:]; n < size {
			if d.partial == nil {
				d.partial = make([]byte, 0, size)
			}
			if d.partial = append(d.partial, record...); len(d.partial) < size {
				break
			}
			record, d.partial = d.partial, d.partial[:0]
		}
		if err := d.open(record); err != nil {
			return 0, err
		}
	}
	return len(p), nil
}

func (d *decrypter) open(record []byte) error {
	if cap(d.out)-len(d.out) < len(record)-tagSize {
		if err := d.flush(); err != nil {
			return err
		}
	}
	out, err := d.aead.Open(d.out, d.nextNonce(), record, nil)
	if err != nil {
		return ErrAltered
	}
	d.out, d.coming = out, d.coming-int64(len(record))
	return nil
}

func (d *decrypter) flush() error {
	wanted := d.out[min(d.skip, len(d.out)):]
	n, err := d.to.Write(wanted[:min(int64(len(wanted)), d.left)])
	d.out, d.skip, d.left = d.out[:0], 0, d.left-int64(n)
	return err
}
