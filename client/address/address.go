// Package address reads the ways in which a command names an object, a prefix or a bucket.
package address

import (
	"fmt"
	"strings"
)

const (
	// S3 and Doss start an address that has its bucket.
	S3, Doss = "s3://", "doss://"
	// Short starts a name in the bucket that is chosen elsewhere.
	Short = "doss:"
)

// Address is a name or a prefix in a bucket.
type Address struct {
	// Scheme is how the text started, and is empty for a bare name.
	Scheme string
	// Bucket is empty if the text has none.
	Bucket string
	Name   string
}

// Split reads s3://BUCKET/NAME, doss://BUCKET/NAME, doss:NAME or a bare name. Nothing in a name is decoded or tidied.
func Split(text string) Address {
	for _, scheme := range []string{S3, strings.ToUpper(S3), Doss} {
		if rest, found := strings.CutPrefix(text, scheme); found {
			bucket, name, _ := strings.Cut(rest, "/")
			return Address{scheme, bucket, name}
		}
	}
	if name, found := strings.CutPrefix(text, Short); found {
		return Address{Scheme: Short, Name: name}
	}
	return Address{Name: text}
}

// Is reports whether a text is an address, and so neither a bare name nor a file.
func Is(text string) bool { return Split(text).Scheme != "" }

// NamesBucket reports whether the address has a place for a bucket, even if that is empty.
func (a Address) NamesBucket() bool { return a.Scheme != "" && a.Scheme != Short }

// Parse is Split, but refuses an address that lacks its bucket, as one made from an unset variable does.
func Parse(text string) (Address, error) {
	a := Split(text)
	if a.NamesBucket() && a.Bucket == "" {
		return a, fmt.Errorf("%.200q has no bucket: write %sBUCKET/NAME", text, a.Scheme)
	}
	return a, nil
}

// ParseScope reads BUCKET or BUCKET/NAME, with or without a scheme before it.
func ParseScope(text string) (Address, error) {
	a, err := Parse(text)
	if !a.NamesBucket() {
		a.Bucket, a.Name, _ = strings.Cut(a.Name, "/")
	}
	return a, err
}

// ParseBucket reads a bucket's name, or an address that has nothing after its bucket.
func ParseBucket(text string) (string, error) {
	if !Is(text) {
		return text, nil
	}
	a, err := ParseScope(text)
	if err == nil && (a.Name != "" || a.Bucket == "") {
		err = fmt.Errorf("%.200q is not a bucket: write %sBUCKET, with no name after it", text, S3)
	}
	return a.Bucket, err
}

// Format writes an address that Parse reads back.
func Format(bucket, name string) string { return S3 + bucket + "/" + name }
