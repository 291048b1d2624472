package kms

import (
	"context"
	"crypto/hmac"
	"io"
	"slices"

	"doss/common"
	"doss/meta"
	"doss/utils/crypt"
)

// Request is the encryption that a writer asks for. The zero value leaves it to the bucket.
type Request struct {
	Mode meta.EncryptionMode
	// Key is the name of a key, and Customer a customer's own.
	Key      string
	Customer *crypt.Key
}

// Domain is a key, and all that is encrypted under it. Equal content is stored once only within a domain.
// The zero value is that of plain content.
type Domain struct {
	// Encryption is what a version records of it.
	Encryption meta.Encryption

	key      crypt.Key
	customer *crypt.Key
	// inherited says that its blobs may still go by their plain SHA-256, and implied that nobody asked for it.
	inherited, implied bool
}

// ForWrite returns the domain of a new version in a bucket. With a customer's key, that is a new one.
func (k *Keys) ForWrite(ctx context.Context, r Request, bucket meta.Bucket) (Domain, error) {
	e := meta.Encryption{Mode: r.Mode, Key: r.Key}
	switch r.Mode {
	case "":
		e = bucket.Encryption
	case meta.CustomerEncrypted:
		e.ID = crypt.NewSalt()
		e.Check = customerCheck(e, *r.Customer)
	}
	d, err := k.For(ctx, e, r.Customer)
	d.implied = e.IsZero()
	return d, err
}

// For returns the domain of a version or an upload. customer is the key that its caller has given, if any.
func (k *Keys) For(ctx context.Context, e meta.Encryption, customer *crypt.Key) (Domain, error) {
	if err := CheckCustomer(e, customer); err != nil {
		return Domain{}, err
	}
	switch {
	case customer != nil:
		return Domain{Encryption: e, key: customer.Derive("content", e.ID), customer: customer}, nil
	case k.key == nil && e.IsZero():
		return Domain{}, nil
	case k.key == nil:
		return Domain{}, k.needKey()
	case e.IsZero():
		e.Mode = meta.StoreEncrypted // content from before the key may have been encrypted since
	case e.Key != "":
		return k.namedDomain(ctx, e)
	}
	return Domain{Encryption: e, key: k.content, inherited: k.inherited}, nil
}

func (k *Keys) namedDomain(ctx context.Context, e meta.Encryption) (Domain, error) {
	if checkName(e.Key) != nil {
		return Domain{}, meta.NoNamedKey(e.Key)
	}
	record, found, err := k.named.Get(ctx, e.Key)
	if found && e.ID != nil && !slices.Equal(e.ID, record.ID) {
		record, found, err = k.named.Reload(ctx, e.Key)
	}
	if err != nil {
		return Domain{}, err
	} else if !found || e.ID != nil && !slices.Equal(e.ID, record.ID) {
		return Domain{}, meta.NoNamedKey(e.Key)
	}
	key, ok := k.key.Unwrap(record.Wrapped)
	if e.ID = record.ID; !ok {
		return Domain{}, common.Corrupt.Errorf("the record of the encryption key %s is damaged", e.Key)
	}
	return Domain{Encryption: e, key: key}, nil
}

func customerCheck(e meta.Encryption, customer crypt.Key) []byte {
	check := customer.Derive("check", e.ID)
	return check[:16]
}

// CheckCustomer fails unless a customer's key is given exactly when the encryption needs one, and is the right one.
func CheckCustomer(e meta.Encryption, customer *crypt.Key) error {
	switch needed := e.Mode == meta.CustomerEncrypted; {
	case needed && customer == nil:
		return common.Invalid.Errorf("the object is encrypted with a customer's key (SSE-C): send that key with the request, through the S3 API")
	case !needed && customer != nil:
		return common.Invalid.Errorf("the object is not encrypted with a customer's key (SSE-C): send none")
	case needed && !hmac.Equal(e.Check, customerCheck(e, *customer)):
		return common.Invalid.Errorf("the customer's key (SSE-C) is not the one that the object is encrypted with")
	}
	return nil
}

// Shares reports whether a copy into the domain can keep the bytes of a source that is encrypted so.
func (d Domain) Shares(source meta.Encryption) bool {
	if d.customer != nil {
		return CheckCustomer(source, d.customer) == nil
	}
	return source.Mode == d.Encryption.Mode && source.Key == d.Encryption.Key || source.IsZero() && d.implied
}

// Plain reports whether the domain is that of content which is not encrypted.
func (d Domain) Plain() bool { return d.Encryption.IsZero() }

// Inherited reports whether some of the domain's blobs go by their plain SHA-256.
func (d Domain) Inherited() bool { return d.inherited }

// Name returns the hash that names the blob of some content. A plain one would let a thief confirm a guessed file.
func (d Domain) Name(sha common.Hash) common.Hash {
	if d.Plain() {
		return sha
	}
	return common.Hash(d.key.Derive("name", sha[:]))
}

// Digest returns the SHA-256 that listings show, or zero if that is the blob's name.
func (d Domain) Digest(sha common.Hash) common.Hash {
	switch {
	case d.Plain():
		return common.Hash{}
	case d.customer != nil:
		return d.Name(sha)
	}
	return sha
}

// ETag returns the sum that listings show. Under a customer's key, it tells nothing of the content.
func (d Domain) ETag(sum common.MD5) common.MD5 {
	if d.customer == nil {
		return sum
	}
	keyed := d.key.Derive("etag", sum[:])
	return common.MD5(keyed[:])
}

// Encrypter starts a section. It is nil for plain content.
func (d Domain) Encrypter() *crypt.Encrypter {
	if d.Plain() {
		return nil
	}
	return d.key.Encrypter()
}

// Decrypt is crypt's.
func (d Domain) Decrypt(w io.Writer, source crypt.Source, sections crypt.Sections, offset, length int64, buffer []byte) (int64, error) {
	if d.Plain() {
		return 0, common.Unavailable.Errorf("%w", ErrNoKey)
	}
	return d.key.Decrypt(w, source, sections, offset, length, buffer)
}

// Encrypter starts a section under the store's own key. It is nil if there is none.
func (k *Keys) Encrypter() *crypt.Encrypter {
	if k.key == nil {
		return nil
	}
	return k.content.Encrypter()
}
