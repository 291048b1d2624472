package s3

import (
	"cmp"
	"crypto/md5"
	"encoding/base64"
	"net/http"
	"strings"

	"doss/apiServer/kms"
	"doss/common"
	"doss/meta"
	"doss/utils/crypt"
)

const (
	encryptionHeader = "X-Amz-Server-Side-Encryption"
	keyHeader        = encryptionHeader + "-Aws-Kms-Key-Id"
	// The headers of a customer's key start with one of these, and end in Algorithm, Key and Key-Md5.
	customerPrefix       = encryptionHeader + "-Customer-"
	sourceCustomerPrefix = copySource + "-Server-Side-Encryption-Customer-"
)

// customerKey returns nil if the headers have none. No message quotes one of them.
func (r *request) customerKey(header http.Header, prefix string) (*crypt.Key, error) {
	algorithm, text, sum := header.Get(prefix+"Algorithm"), header.Get(prefix+"Key"), header.Get(prefix+"Key-Md5")
	if algorithm == "" && text == "" && sum == "" {
		return nil, nil
	}
	name := strings.ToLower(prefix)
	key, err := crypt.ParseKey(text)
	switch {
	case !r.Confidential:
		return nil, common.Invalid.Errorf("a customer's key (SSE-C) must be sent over TLS, or through a proxy that --trusted-proxies names: " +
			"nothing was done, and this key may have been overheard")
	case algorithm == "" || text == "" || sum == "":
		return nil, badArgument("a customer's key needs all of %[1]salgorithm, %[1]skey and %[1]skey-md5", name)
	case algorithm != "AES256":
		return nil, common.Invalid.Codef("InvalidEncryptionAlgorithmError", "%salgorithm must be AES256", name)
	case err != nil:
		return nil, badArgument("%skey is not a key: %w", name, err)
	case sum != keyMD5(key):
		return nil, badArgument("%skey-md5 is not the MD5 of the key, in base64", name)
	}
	return &key, nil
}

func keyMD5(key crypt.Key) string {
	sum := md5.Sum(key[:])
	return base64.StdEncoding.EncodeToString(sum[:])
}

// keyName takes a key's name as it is, or in one of the longer forms that AWS and MinIO have. It is empty for the store's own key.
func keyName(id string) string {
	if strings.HasPrefix(id, "arn:") {
		id = id[strings.LastIndex(id, ":")+1:]
	}
	if id == "alias/aws/s3" || id == "aws/s3" {
		return ""
	}
	return strings.TrimPrefix(strings.TrimPrefix(id, "key/"), "alias/")
}

func parseEncryption(algorithm, key string) (meta.Encryption, error) {
	e := meta.Encryption{Mode: meta.EncryptionMode(algorithm), Key: keyName(key)}
	switch {
	case algorithm == "aws:kms:dsse":
		return e, notImplemented("encrypting twice (aws:kms:dsse)")
	case algorithm != "" && e.Mode != meta.StoreEncrypted && e.Mode != meta.NamedEncrypted:
		return e, badArgument("%.40q is not a kind of encryption: use %s or %s", algorithm, meta.StoreEncrypted, meta.NamedEncrypted)
	case key != "" && e.Mode != meta.NamedEncrypted:
		return e, badArgument("the ID of a key goes only with the encryption %s", meta.NamedEncrypted)
	}
	return e, nil
}

// askedEncryption reads that of a new version from headers, or from a form's fields.
func (r *request) askedEncryption(header http.Header) (kms.Request, error) {
	e, err := parseEncryption(header.Get(encryptionHeader), header.Get(keyHeader))
	customer, keyErr := r.customerKey(header, customerPrefix)
	switch err = cmp.Or(err, keyErr); {
	case err != nil || customer == nil:
		return kms.Request{Mode: e.Mode, Key: e.Key}, err
	case !e.IsZero():
		return kms.Request{}, badArgument("a request has either a customer's key or x-amz-server-side-encryption, and not both")
	}
	return kms.Request{Mode: meta.CustomerEncrypted, Customer: customer}, nil
}

// readingKey returns the customer's key of a request that reads an object.
func (r *request) readingKey() (*crypt.Key, error) {
	if header := r.Request.Header; header.Get(encryptionHeader) != "" || header.Get(keyHeader) != "" {
		return nil, badArgument("x-amz-server-side-encryption is for writes: a read decrypts without it")
	}
	return r.customerKey(r.Request.Header, customerPrefix)
}

// setEncryption reports how some content is stored. customer, unless nil, has been found to be its key.
func setEncryption(header http.Header, e meta.Encryption, customer *crypt.Key) {
	switch {
	case e.Mode == meta.CustomerEncrypted:
		if header.Set(customerPrefix+"Algorithm", "AES256"); customer != nil {
			header.Set(customerPrefix+"Key-Md5", keyMD5(*customer))
		}
	case !e.IsZero():
		if header.Set(encryptionHeader, string(e.Mode)); e.Key != "" {
			header.Set(keyHeader, e.Key)
		}
	}
}

func (a *API) getEncryption(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	} else if bucket.Encryption.IsZero() {
		return notSet(r, "ServerSideEncryptionConfigurationNotFoundError", "default encryption")
	}
	d := a.result(r, "ServerSideEncryptionConfiguration")
	d.open("Rule")
	d.open("ApplyServerSideEncryptionByDefault")
	d.text("SSEAlgorithm", string(bucket.Encryption.Mode))
	d.optional("KMSMasterKeyID", bucket.Encryption.Key)
	d.close("ApplyServerSideEncryptionByDefault")
	d.close("Rule")
	return d.finish()
}

type encryptionRequest struct {
	Rules list[encryptionRule] `xml:"Rule"`
}

type encryptionRule struct {
	Algorithm string `xml:"ApplyServerSideEncryptionByDefault>SSEAlgorithm"`
	Key       string `xml:"ApplyServerSideEncryptionByDefault>KMSMasterKeyID"`
	// BucketKeyEnabled saves calls to a key service, of which there are none here.
	BucketKeyEnabled bool
	Others           others `xml:",any"`
}

func (body encryptionRequest) parse() (meta.Encryption, error) {
	if len(body.Rules) != 1 || body.Rules[0].Algorithm == "" {
		return meta.Encryption{}, badXML("give one Rule, with an SSEAlgorithm in ApplyServerSideEncryptionByDefault")
	}
	return parseEncryption(body.Rules[0].Algorithm, body.Rules[0].Key)
}

func (a *API) putEncryption(r *request) error {
	return withXML(a, r, maxSetting, func(body encryptionRequest) error {
		e, err := body.parse()
		if err != nil {
			return err
		}
		return a.set(r, func(b *meta.Bucket) { b.Encryption = e })
	})
}
