package minio

import (
	"io"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

// exporting returns the URL of a source that has the objects of a Doss, and replies to export-iam as MinIO does.
func exporting(t *testing.T, s3URL, export string) string {
	objects, err := url.Parse(s3URL)
	require.NoError(t, err)
	routes := http.NewServeMux()
	routes.Handle("/", httputil.NewSingleHostReverseProxy(objects))
	routes.HandleFunc("/minio/admin/v3/export-iam", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, export) })
	source := httptest.NewServer(routes)
	t.Cleanup(source.Close)
	return source.URL
}

// The users come from the reply that MinIO gave, which has no Server header.
func TestUsersComeFromARunningMinIO(t *testing.T) {
	t.Parallel()
	dir := unpack(t, "four")
	from, into := exporting(t, newServer(t, nil, dir+"/d{1...4}").start().s3.URL, read(t, "testdata/export.zip")), harness.Up(t, withoutDefault(1))
	require.Equal(t, 8, runImport(t, into, from).Identities)
	require.Equal(t, read(t, dir, "replies.txt"), python(t, "replies.py", into.S3URL))
}
