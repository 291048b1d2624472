package s3_test

import (
	"errors"
	"io"
	"maps"
	"mime/multipart"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	miniocredentials "github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"
)

// presignForm returns the fields of a form for names under up/.
func (c client) presignForm(signer *minio.Client, edit func(*minio.PostPolicy) error) map[string]string {
	policy := minio.NewPostPolicy()
	require.NoError(c.t, errors.Join(policy.SetBucket(c.bucket), policy.SetKeyStartsWith("up/"), policy.SetExpires(time.Now().Add(time.Hour)), edit(policy)))
	_, fields, err := signer.PresignedPostPolicy(c.t.Context(), policy)
	require.NoError(c.t, err)
	fields["key"] = "up/${filename}"
	return fields
}

// submit posts a form as a browser does. changes alternates the names and values of fields.
func (c client) submit(fields map[string]string, file string, changes ...string) reply {
	fields = maps.Clone(fields)
	for pair := range slices.Chunk(changes, 2) {
		fields[pair[0]] = pair[1]
	}
	var body strings.Builder
	form := multipart.NewWriter(&body)
	for name, value := range fields {
		require.NoError(c.t, form.WriteField(name, value))
	}
	part, err := form.CreateFormFile("file", "photo.txt")
	require.NoError(c.t, err)
	_, err = io.WriteString(part, file)
	require.NoError(c.t, errors.Join(err, form.Close()))
	return c.as("", "").try(post, "", body.String(), "Content-Type", form.FormDataContentType())
}

func (c client) form(edit func(*minio.PostPolicy) error) map[string]string {
	return c.presignForm(c.minio(miniocredentials.NewStaticV4(c.key, c.secret, c.token)), edit)
}

func testForms(t *testing.T, c client) {
	fields := c.form(func(p *minio.PostPolicy) error {
		return errors.Join(p.SetContentLengthRange(2, 2*mib), p.SetContentTypeStartsWith("image/"), p.SetUserMetadata("from", "form"), p.SetSuccessStatusAction("201"))
	})
	fields["Content-Type"] = "image/png"
	c.submit(fields, "x").fails(400, "EntityTooSmall")
	c.submit(fields, random(9, 2*mib+1)).fails(400, "EntityTooLarge")
	for _, change := range [][]string{
		{"key", "elsewhere"}, {"Content-Type", "text/html"}, {"Content-Type", "image/png,text/html"}, {"x-amz-meta-from", "other"}, {"x-amz-meta-added", "1"},
	} {
		c.submit(fields, "data", change...).fails(403, "AccessDenied")
	}
	c.submit(fields, "data", "x-amz-checksum-crc32", crc("other")).fails(400, "BadDigest")
	c.newBucket().submit(fields, "data").fails(403, "AccessDenied")
	c.submit(fields, "data", "policy", c.form(func(*minio.PostPolicy) error { return nil })["policy"]).fails(403, "SignatureDoesNotMatch")
	c.submit(fields, "data", "x-ignore-padding", strings.Repeat("x", 70_000)).fails(400, "MaxPostPreDataLengthExceededError")
	c.submit(c.form(func(p *minio.PostPolicy) error { return p.SetExpires(time.Now().Add(-time.Minute)) }), "data").fails(403, "AccessDenied")
	c.submit(c.form(func(p *minio.PostPolicy) error { return p.SetUserData("server-side-encryption", "aws:kms:dsse") }), "data").fails(501, "NotImplemented")
	require.Empty(t, c.want(200, get, "", "").all("Key"))

	data := random(10, 2*mib)
	require.Equal(t, "up/photo.txt", c.submit(fields, data).is(201).one("Key"))
	stored := c.has("/up/photo.txt", data).Header
	require.Equal(t, []string{"image/png", "form"}, []string{stored.Get("Content-Type"), stored.Get("X-Amz-Meta-From")})

	redirected := c.submit(c.form(func(p *minio.PostPolicy) error { return p.SetSuccessActionRedirect("https://app.example/done?a=1") }), "data")
	require.Contains(t, redirected.is(303).Header.Get("Location"), "https://app.example/done?a=1&bucket="+c.bucket+"&key=up%2Fphoto.txt&etag=")
}
