package space

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/test/workload"
)

// large is far more than the buffers between a server and its client hold.
const large = 5 * common.MinPart

// downloadsOutlastTheirObjects takes an empty store, and leaves one.
func (s *store) downloadsOutlastTheirObjects() {
	// Each ends in chunks that it shares with garbage, and so is moved in part while it is read.
	single, multipart := s.fresh(1, large)[0], s.fresh(1, large)[0]
	var neighbours []workload.Object
	addNeighbour := func() {
		neighbours = append(neighbours, s.fresh(1, 3*common.MiB)...)
		workload.Put(s.client(0), neighbours[len(neighbours)-1])
	}
	workload.Put(s.client(0), single)
	addNeighbour()
	s.putInParts(multipart, addNeighbour)
	s.delete(neighbours...)

	// In a cluster, the first is on the apiServer that runs maintenance, and the second on the other.
	downloads := []*download{s.download(0, single), s.download(1, multipart)}
	s.delete(single, multipart)
	report := s.maintain("grace=0s")
	require.Equal(s.T, sizeOf(neighbours), report.PurgedBytes)
	require.EqualValues(s.T, 2*large, report.WaitingBytes)
	require.Greater(s.T, report.CompactedBytes, int64(common.MiB))
	for _, d := range downloads {
		require.NoError(s.T, d.finish())
	}
	harness.Eventually(s.T, time.Minute, s.isEmptyAfterARun)
}

func (s *store) writesGoBeforeDownloads() {
	doomed := s.fresh(1, large)[0]
	s.put(doomed)
	kept, d := s.fill(common.MiB), s.download(1, doomed)
	s.delete(doomed)
	added := s.fresh(large*2/3, common.MiB)
	workload.Put(s.client(0), added...)
	require.ErrorIs(s.T, d.finish(), io.ErrUnexpectedEOF)
	s.check(append(kept, added...)...)
}

func (s *store) isEmptyAfterARun() error {
	if report := s.maintain("grace=0s"); report.WaitingBytes > 0 || s.ShardBytes() > 0 {
		return fmt.Errorf("%d bytes of shards are left after %+v", s.ShardBytes(), report)
	}
	return nil
}

// putInParts makes a multipart upload through the first apiServer, and calls between after each part.
func (s *store) putInParts(o workload.Object, between func()) {
	endpoint := s.S3URL
	if args := s.APIs[0].Args; len(s.APIs) > 1 {
		endpoint = args[len(args)-1]
	}
	s3, err := minio.NewCore(strings.TrimPrefix(endpoint, "http://"), &minio.Options{Creds: credentials.NewStaticV4(s.Key, s.Secret, ""), Region: "us-east-1"})
	require.NoError(s.T, err)
	ctx := s.T.Context()
	id, err := s3.NewMultipartUpload(ctx, bucket, o.Name, minio.PutObjectOptions{})
	require.NoError(s.T, err)
	var parts []minio.CompletePart
	for data := range slices.Chunk(o.Data(), common.MinPart) {
		part, err := s3.PutObjectPart(ctx, bucket, o.Name, id, len(parts)+1, bytes.NewReader(data), int64(len(data)), minio.PutObjectPartOptions{})
		require.NoError(s.T, err)
		parts = append(parts, minio.CompletePart{PartNumber: part.PartNumber, ETag: part.ETag})
		between()
	}
	_, err = s3.CompleteMultipartUpload(ctx, bucket, o.Name, id, parts, minio.PutObjectOptions{})
	require.NoError(s.T, err)
}

// download is a reply whose body is not being read.
type download struct {
	t      testing.TB
	object workload.Object
	body   io.Reader
}

func (s *store) download(server int, o workload.Object) *download {
	c := s.client(server)
	request, err := http.NewRequestWithContext(s.T.Context(), get, c.URL+harness.Object(o.Name)+"?bucket="+bucket, nil)
	require.NoError(s.T, err)
	request.SetBasicAuth(c.Key, c.Secret)
	// A connection of its own, since the buffers of one that has been used have grown.
	response, err := (&http.Client{Transport: &http.Transport{DisableKeepAlives: true}}).Do(request)
	require.NoError(s.T, err)
	s.T.Cleanup(func() { _ = response.Body.Close() })
	require.Equal(s.T, http.StatusOK, response.StatusCode)
	return &download{s.T, o, response.Body}
}

// finish reads the body, requires that every byte is right, and returns the error that cut it short.
func (d *download) finish() error {
	got, err := io.ReadAll(d.body)
	require.True(d.t, bytes.HasPrefix(d.object.Data(), got), "%s has wrong bytes", d.object.Name)
	require.Equal(d.t, err == nil, len(got) == d.object.Size, "%d bytes, and the error %v", len(got), err)
	return err
}
