package s3_test

import (
	"io"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"
	"github.com/minio/minio-go/v7"
	miniocredentials "github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/lifecycle"
	"github.com/stretchr/testify/require"
	"golang.org/x/sync/errgroup"
)

func requireContent(t *testing.T, want string, body io.ReadCloser) {
	t.Helper()
	defer body.Close()
	got, err := io.ReadAll(body)
	require.NoError(t, err)
	require.True(t, string(got) == want, "the %d bytes read differ from the %d stored", len(got), len(want))
}

func testSDK(t *testing.T, c client) {
	ctx, sdk, bucket, data := t.Context(), c.sdk(), &c.bucket, random(11, 11*mib)
	_, err := sdk.PutObject(ctx, &s3.PutObjectInput{Bucket: bucket, Key: new("small ü"), Body: strings.NewReader("small"), Metadata: map[string]string{"a": "b  c"}})
	require.NoError(t, err)
	_, err = sdk.RenameObject(ctx, &s3.RenameObjectInput{Bucket: bucket, Key: new("renamed"), RenameSource: new(object("small ü")[1:])})
	require.NoError(t, err)
	small, err := sdk.GetObject(ctx, &s3.GetObjectInput{Bucket: bucket, Key: new("renamed")})
	require.NoError(t, err)
	requireContent(t, "small", small.Body)
	require.Equal(t, map[string]string{"a": "b  c"}, small.Metadata)

	key := new("big")
	begun, err := sdk.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: bucket, Key: key, ChecksumAlgorithm: types.ChecksumAlgorithmCrc32})
	require.NoError(t, err)
	parts := make([]types.CompletedPart, 3)
	var group errgroup.Group
	for i := range parts {
		group.Go(func() error {
			number, body := new(int32(i+1)), strings.NewReader(data[i*5*mib:min((i+1)*5*mib, len(data))])
			part, err := sdk.UploadPart(ctx, &s3.UploadPartInput{Bucket: bucket, Key: key, UploadId: begun.UploadId, PartNumber: number, Body: body})
			if err == nil {
				parts[i] = types.CompletedPart{PartNumber: number, ETag: part.ETag, ChecksumCRC32: part.ChecksumCRC32}
			}
			return err
		})
	}
	require.NoError(t, group.Wait())
	_, err = sdk.CompleteMultipartUpload(ctx, &s3.CompleteMultipartUploadInput{
		Bucket: bucket, Key: key, UploadId: begun.UploadId, MultipartUpload: &types.CompletedMultipartUpload{Parts: parts},
	})
	require.NoError(t, err)
	big, err := sdk.GetObject(ctx, &s3.GetObjectInput{Bucket: bucket, Key: key})
	require.NoError(t, err)
	requireContent(t, data, big.Body)

	var listed []types.ObjectIdentifier
	for pages := s3.NewListObjectsV2Paginator(sdk, &s3.ListObjectsV2Input{Bucket: bucket, MaxKeys: new(int32(1))}); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		require.NoError(t, err)
		listed = append(listed, types.ObjectIdentifier{Key: page.Contents[0].Key, ETag: page.Contents[0].ETag, LastModifiedTime: page.Contents[0].LastModified})
	}
	deleted, err := sdk.DeleteObjects(ctx, &s3.DeleteObjectsInput{Bucket: bucket, Delete: &types.Delete{Objects: listed}})
	require.NoError(t, err)
	require.Len(t, deleted.Deleted, 2)
	_, err = sdk.GetObject(ctx, &s3.GetObjectInput{Bucket: bucket, Key: key})
	require.ErrorAs(t, err, new(*types.NoSuchKey))
}

func (c client) minio(credentials *miniocredentials.Credentials, edits ...func(*minio.Options)) *minio.Client {
	options := &minio.Options{Creds: credentials, Region: region, MaxRetries: 1}
	for _, edit := range edits {
		edit(options)
	}
	made, err := minio.New(strings.TrimPrefix(c.url, "http://"), options)
	require.NoError(c.t, err)
	return made
}

func testMinio(t *testing.T, c client) {
	ctx, data := t.Context(), random(12, 11*mib)
	for _, trailers := range []bool{false, true} {
		m := c.minio(miniocredentials.NewStaticV4(c.key, c.secret, ""), func(o *minio.Options) { o.Region, o.TrailingHeaders = "", trailers })
		for name, size := range map[string]int64{"empty": 0, "small ü+": 1000, "parts": int64(len(data)), "unsized": -1} {
			want := data
			if size >= 0 {
				want = data[:size]
			}
			_, err := m.PutObject(ctx, c.bucket, name, strings.NewReader(want), size, minio.PutObjectOptions{PartSize: 5 * mib, UserTags: map[string]string{"a": "b"}})
			require.NoError(t, err, name)
			stored, err := m.GetObject(ctx, c.bucket, name, minio.GetObjectOptions{Checksum: true})
			require.NoError(t, err)
			requireContent(t, want, stored)
		}
	}

	m := c.minio(miniocredentials.NewStaticV4(c.key, c.secret, ""))
	require.NoError(t, m.EnableVersioning(ctx, c.bucket))
	_, err := m.ComposeObject(ctx, minio.CopyDestOptions{Bucket: c.bucket, Object: "empty"},
		minio.CopySrcOptions{Bucket: c.bucket, Object: "parts"}, minio.CopySrcOptions{Bucket: c.bucket, Object: "small ü+"})
	require.NoError(t, err)
	c.has("/empty", data+data[:1000])
	rules := []lifecycle.Rule{{ID: "old", Status: "Enabled", NoncurrentVersionExpiration: lifecycle.NoncurrentVersionExpiration{NoncurrentDays: 7}}}
	require.NoError(t, m.SetBucketLifecycle(ctx, c.bucket, &lifecycle.Configuration{Rules: rules}))
	stored, err := m.GetBucketLifecycle(ctx, c.bucket)
	require.NoError(t, err)
	require.EqualValues(t, 7, stored.Rules[0].NoncurrentVersionExpiration.NoncurrentDays)

	for failure := range m.RemoveObjects(ctx, c.bucket, m.ListObjects(ctx, c.bucket, minio.ListObjectsOptions{WithVersions: true, Recursive: true, MaxKeys: 2}), minio.RemoveObjectsOptions{}) {
		require.NoError(t, failure.Err)
	}
	require.NoError(t, m.RemoveBucket(ctx, c.bucket))
}
