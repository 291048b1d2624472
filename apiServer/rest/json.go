package rest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"unicode/utf16"
	"unicode/utf8"

	"doss/common"
)

// readBody reads a small body, and holds it to its digests.
func (r *request) readBody(limit int64) (data []byte, err error) {
	if r.Request.ContentLength <= limit {
		data, err = io.ReadAll(io.LimitReader(r.Request.Body, limit+1))
	}
	switch {
	case max(r.Request.ContentLength, int64(len(data))) > limit:
		return nil, common.TooLarge.Errorf("the body is larger than this route's limit of %d bytes", limit)
	case err != nil:
		return nil, err
	}
	return data, cmp.Or(r.recheck(), checkDigests(r.Request.Header, data))
}

// readJSON reads a small JSON body. An empty one is the zero value.
func readJSON[T any](r *request) (value T, err error) {
	data, err := r.readBody(256 * common.KiB)
	if err == nil && len(data) > 0 {
		err = decodeStrictly(data, func(d *json.Decoder) error { return d.Decode(&value) })
	}
	return value, err
}

// decode holds the request's body to its digests, and has read take its JSON value.
func (r *request) decode(data []byte, read func(*json.Decoder) error) error {
	if err := cmp.Or(r.recheck(), checkDigests(r.Request.Header, data)); err != nil {
		return err
	}
	return decodeStrictly(data, read)
}

// decodeStrictly refuses unknown fields: a misspelt condition must not pass for none.
func decodeStrictly(data []byte, read func(*json.Decoder) error) error {
	// The decoder would put U+FFFD in place of bad bytes, and so name another object.
	if !utf8.Valid(data) {
		return common.Invalid.Errorf("the body is not valid UTF-8")
	}
	if hasLoneSurrogate(data) {
		return common.Invalid.Errorf(`the body has a \u escape for half of a surrogate pair, which is no character`)
	}
	decoder := json.NewDecoder(bytes.NewReader(bytes.TrimPrefix(data, []byte("\ufeff"))))
	decoder.DisallowUnknownFields()
	if err := read(decoder); err != nil {
		return common.Invalid.Errorf("the body is not the JSON that this route takes: %w", err)
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return common.Invalid.Errorf("the body goes on after its JSON value")
	}
	return nil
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
