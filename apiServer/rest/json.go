package rest

import (
	"bytes"
	"cmp"
	"crypto/md5"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"doss/common"
)

// readJSON reads a small JSON body. An empty one is the zero value.
func readJSON[T any](r *request) (value T, err error) {
	data, err := r.readBody(256 * common.KiB)
	if err != nil || len(data) == 0 {
		return value, err
	}
	return decode[T](data)
}

// readBody reads a whole body of at most limit bytes.
func (r *request) readBody(limit int64) ([]byte, error) {
	var data []byte
	var err error
	if r.Request.ContentLength <= limit {
		data, err = io.ReadAll(io.LimitReader(r.Request.Body, limit+1))
	}
	if max(r.Request.ContentLength, int64(len(data))) > limit {
		return nil, common.TooLarge.Errorf("the body is larger than this route's limit of %d bytes", limit)
	}
	if err != nil {
		return nil, err
	}
	declared, err := parseDigests(r.Request.Header)
	if !declared.sha256.IsZero() && declared.sha256 != sha256.Sum256(data) || declared.md5 != nil && *declared.md5 != md5.Sum(data) {
		err = cmp.Or(err, common.BadDigest.Errorf("the body does not match its declared digest: nothing was changed"))
	}
	return data, err
}

// decode reads one JSON value strictly: a misspelt condition must not pass for none.
func decode[T any](data []byte) (value T, err error) {
	// The decoder would put U+FFFD in place of bad bytes, and so name another object.
	if !utf8.Valid(data) {
		return value, common.Invalid.Errorf("the body is not valid UTF-8")
	}
	// Two bytes of JSON can decode to a struct of hundreds.
	if countValues(data) > maxValues {
		return value, common.TooLarge.Errorf("the body has more than %d values: a transaction takes up to %d operations", maxValues, common.MaxOperations)
	}
	if hasLoneSurrogate(data) {
		return value, common.Invalid.Errorf(`the body has a \u escape for half of a surrogate pair, which is no character`)
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&value); err != nil {
		return value, common.Invalid.Errorf("the body is not the JSON that this route takes: %w", err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return value, common.Invalid.Errorf("the body goes on after its JSON value")
	}
	return value, nil
}

// maxValues leaves room for every field of a whole transaction.
const maxValues = 20 * common.MaxOperations

// countValues counts the commas outside strings.
func countValues(data []byte) (n int) {
	for at, quoted := 0, false; at < len(data); at++ {
		switch c := data[at]; {
		case c == '\\':
			at++
		case c == '"':
			quoted = !quoted
		case c == ',' && !quoted:
			n++
		}
	}
	return n
}

// hasLoneSurrogate finds the other thing that the decoder would turn into U+FFFD.
func hasLoneSurrogate(data []byte) bool {
	escape := func(at int) rune {
		if at+6 > len(data) || data[at] != '\\' || data[at+1] != 'u' {
			return 0
		}
		n, _ := strconv.ParseUint(string(data[at+2:at+6]), 16, 16) // the decoder refuses a bad one
		return rune(n)
	}
	for at := 0; at < len(data); at++ {
		if data[at] != '\\' {
			continue
		}
		if r := escape(at); utf16.IsSurrogate(r) {
			if at += 6; utf16.DecodeRune(r, escape(at)) == utf8.RuneError {
				return true
			}
		}
		at++
	}
	return false
}
