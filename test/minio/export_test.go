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

// The objects come from a Doss, and the users from the reply that MinIO gave, which has no Server header.
func TestUsersComeFromARunningMinIO(t *testing.T) {
	t.Parallel()
	dir, export := unpack(t, "four"), read(t, "testdata/export.zip")
	objects, err := url.Parse(newServer(t, nil, dir+"/d{1...4}").start().s3.URL)
	require.NoError(t, err)
	routes := http.NewServeMux()
	routes.Handle("/", httputil.NewSingleHostReverseProxy(objects))
	routes.HandleFunc("/minio/admin/v3/export-iam", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, export) })
	from, into := httptest.NewServer(routes), harness.Up(t, withoutDefault(1))
	defer from.Close()
	require.Equal(t, 8, runImport(t, into, from.URL).Identities)
	require.Equal(t, read(t, dir, "replies.txt"), python(t, "replies.py", into.S3URL))
}
