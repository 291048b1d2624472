package s3

import (
	"net/http"

	"doss/apiServer/validate"
	"doss/meta"
)

// Documents reads settings in S3's own forms, for an import.
type Documents struct{}

// Lifecycle reads a LifecycleConfiguration.
func (Documents) Lifecycle(text string) ([]meta.LifecycleRule, error) {
	body, err := parseXML[lifecycleRequest]([]byte(text))
	if err != nil {
		return nil, err
	}
	return parseLifecycle(body)
}

// CORS reads a CORSConfiguration.
func (Documents) CORS(text string) ([]meta.CORSRule, error) {
	body, err := parseXML[corsRequest]([]byte(text))
	if err != nil {
		return nil, err
	}
	return parseCORS(body)
}

// BucketTags reads a Tagging.
func (Documents) BucketTags(text string) ([]meta.Pair, error) {
	body, err := parseXML[tagging]([]byte(text))
	if err != nil {
		return nil, err
	}
	return checkTags(body.Tags, validate.MaxBucketTags)
}

// ObjectTags reads tags as x-amz-tagging has them.
func (Documents) ObjectTags(text string) ([]meta.Pair, error) { return parseTagHeader(text) }

// Class returns a storage class as it is stored.
func (Documents) Class(text string) (string, error) { return parseClass(text) }

// Lock reads an ObjectLockConfiguration.
func (Documents) Lock(text string) (*meta.BucketLock, error) {
	body, err := parseXML[bucketLockRequest]([]byte(text))
	if err != nil {
		return nil, err
	}
	return body.parse()
}

// Encryption reads a ServerSideEncryptionConfiguration.
func (Documents) Encryption(text string) (meta.Encryption, error) {
	body, err := parseXML[encryptionRequest]([]byte(text))
	if err != nil {
		return meta.Encryption{}, err
	}
	return body.parse()
}

// ObjectLock reads a version's lock from the headers of an upload.
func (Documents) ObjectLock(header http.Header) (meta.Lock, error) { return parseLock(header) }

// ObjectEncryption reads a version's encryption from the headers of an upload. It refuses a customer's key, which an import lacks.
func (Documents) ObjectEncryption(header http.Header) (meta.Encryption, error) {
	if header.Get(customerPrefix+"Algorithm") != "" {
		return meta.Encryption{}, badArgument("the version is encrypted with a customer's key (SSE-C)")
	}
	return parseEncryption(header.Get(encryptionHeader), header.Get(keyHeader))
}
