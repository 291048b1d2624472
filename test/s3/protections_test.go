package s3_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

func TestProtectionsAreNotPassedOver(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{Env: []string{"DOSS_ANONYMOUS=true"}})
	core, err := minio.NewCore(strings.TrimPrefix(s.S3URL, "http://"), &minio.Options{Creds: credentials.NewStaticV4(s.Key, s.Secret, ""), Region: "us-east-1"})
	require.NoError(t, err)

	// minio-go gives its condition only when it starts a multipart upload.
	var createOnly minio.PutObjectOptions
	createOnly.SetMatchETagExcept("*")
	id, err := core.NewMultipartUpload(t.Context(), "default", "o", createOnly)
	require.NoError(t, err)
	part, err := core.PutObjectPart(t.Context(), "default", "o", id, 1, strings.NewReader("late"), 4, minio.PutObjectPartOptions{})
	require.NoError(t, err)
	s.Put("o", []byte("first"))
	_, err = core.CompleteMultipartUpload(t.Context(), "default", "o", id, []minio.CompletePart{{PartNumber: 1, ETag: part.ETag}}, minio.PutObjectOptions{})
	require.Equal(t, "PreconditionFailed", minio.ToErrorResponse(err).Code)
	_, err = core.NewMultipartUpload(t.Context(), "default", "o", createOnly)
	require.Equal(t, "PreconditionFailed", minio.ToErrorResponse(err).Code)

	visitor, erase := s.At(s.S3URL).As("", ""), []byte("<Delete><Object><Key>o</Key></Object></Delete>")
	visitor.Want(403, http.MethodPost, "/default?delete", erase, "Origin", "https://elsewhere.example", "Sec-Fetch-Site", "cross-site")
	require.NoError(t, s.Has("o", []byte("first")))
	visitor.Want(501, http.MethodPut, "/default/o", nil, "X-Amz-Object-Ownership", "BucketOwnerEnforced")
	visitor.Want(200, http.MethodPost, "/default?delete", erase)
}
