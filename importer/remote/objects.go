package remote

import (
	"context"
	"fmt"
	"io"
	"iter"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/minio/minio-go/v7"

	"doss/common"
	"doss/importer/source"
	"doss/wire"
)

// list falls back on a plain listing where a store has no versions.
func (s *Store) list(ctx context.Context, bucket, prefix string) iter.Seq[minio.ObjectInfo] {
	return func(yield func(minio.ObjectInfo) bool) {
		options := minio.ListObjectsOptions{Prefix: prefix, Recursive: true, WithVersions: true}
		for info := range s.s3.ListObjectsIter(ctx, bucket, options) {
			if options.WithVersions = minio.ToErrorResponse(info.Err).StatusCode != http.StatusNotImplemented; !options.WithVersions {
				s.s3.ListObjectsIter(ctx, bucket, options)(yield)
			}
			if !options.WithVersions || !yield(info) {
				return
			}
		}
	}
}

// Walk implements source.Source.
func (s *Store) Walk(ctx context.Context, bucket string) iter.Seq2[source.Object, error] {
	return func(yield func(source.Object, error) bool) {
		var listed []minio.ObjectInfo
		flush := func() bool {
			name, versions := listed[0].Key, s.versionsOf(bucket, listed)
			listed = nil
			return yield(source.Object{Name: name, Versions: func() ([]source.Version, error) { return versions, nil }}, nil)
		}
		for info := range s.list(ctx, bucket, "") {
			if info.Err != nil {
				yield(source.Object{}, fmt.Errorf("listing %s at %s: %w", bucket, s.URL, info.Err))
				return
			} else if len(listed) > 0 && listed[0].Key != info.Key && !flush() {
				return
			}
			listed = append(listed, info)
		}
		if err := ctx.Err(); err != nil {
			yield(source.Object{}, err)
		} else if len(listed) > 0 {
			flush()
		}
	}
}

// Versions implements source.Source.
func (s *Store) Versions(ctx context.Context, bucket, name string) ([]source.Version, error) {
	var listed []minio.ObjectInfo
	for info := range s.list(ctx, bucket, name) {
		if info.Err != nil {
			return nil, fmt.Errorf("listing %s at %s: %w", bucket, s.URL, info.Err)
		} else if info.Key != name {
			break
		}
		listed = append(listed, info)
	}
	return s.versionsOf(bucket, listed), ctx.Err()
}

// versionsOf takes a name's listing, in which some stores put all the delete markers last.
func (s *Store) versionsOf(bucket string, listed []minio.ObjectInfo) (versions []source.Version) {
	slices.Reverse(listed)
	slices.SortStableFunc(listed, func(a, b minio.ObjectInfo) int {
		switch {
		case a.IsLatest == b.IsLatest:
			return a.LastModified.Compare(b.LastModified)
		case a.IsLatest:
			return 1
		}
		return -1
	})
	for _, info := range listed {
		v := source.Version{ImportedVersion: wire.ImportedVersion{ID: info.VersionID, Time: info.LastModified, Deleted: info.IsDeleteMarker}}
		if v.ID == "" {
			v.ID = source.NullID
		}
		// The newest by its flag may not be so by its time, which for a multipart upload is when that began.
		if n := len(versions); n > 0 && v.Time.Before(versions[n-1].Time) {
			v.Time = versions[n-1].Time
		}
		if !v.Deleted {
			v.Size, v.ETag = info.Size, strings.Trim(info.ETag, `"`)
			o := object{s, bucket, info.Key, info.VersionID, v.ImportedVersion}
			v.Fetch, v.Lock = o.fetch, o.lock
		}
		versions = append(versions, v)
	}
	return versions
}

// object is a version that was listed.
type object struct {
	store                   *Store
	bucket, name, versionID string
	listed                  wire.ImportedVersion
}

func (o object) options(part int) minio.GetObjectOptions {
	return minio.GetObjectOptions{VersionID: o.versionID, PartNumber: part}
}

func (o object) fetch(ctx context.Context) (in wire.ImportedVersion, content io.ReadCloser, err error) {
	if in = o.listed; strings.Contains(in.ETag, "-") {
		if in.Parts, err = o.partSizes(ctx); err != nil {
			return in, nil, err
		}
	}
	content, info, header, err := o.store.s3.GetObject(ctx, o.bucket, o.name, o.options(0))
	if err != nil {
		return in, nil, refusal(err)
	}
	in.Headers = map[string]string{}
	for name, values := range header {
		in.Headers[strings.ToLower(name)] = strings.Join(values, ",")
	}
	// The ETag of encrypted content need not be its MD5.
	in.CheckETag = in.Headers["x-amz-server-side-encryption"] == "" && (len(in.Parts) > 1 || len(in.ETag) == 32)
	if info.ETag != in.ETag || info.Size != in.Size && info.Size >= 0 {
		err = source.ErrChanged
	} else if count := in.Headers["x-amz-tagging-count"]; count != "" && count != "0" {
		in.Headers["x-amz-tagging"], err = o.tags(ctx)
	}
	if err != nil {
		_ = content.Close() // it was only read
		return in, nil, err
	}
	return in, body{content, ctx}, nil
}

// body makes a loss of a download that breaks off, which is how a store reports damage once it has begun to send.
type body struct {
	io.ReadCloser
	ctx context.Context
}

func (b body) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if err != nil && err != io.EOF && b.ctx.Err() == nil { //nolint:errorlint // a wrapped EOF is a failure
		err = source.Lossf("the source broke off while sending it: %s", err.Error())
	}
	return n, err
}

func (o object) tags(ctx context.Context) (string, error) {
	tags, err := o.store.s3.GetObjectTagging(ctx, o.bucket, o.name, minio.GetObjectTaggingOptions{VersionID: o.versionID})
	if err != nil {
		return "", refusal(err)
	}
	query := url.Values{}
	for key, value := range tags.ToMap() {
		query.Set(key, value)
	}
	return query.Encode(), nil
}

// partSizes returns none if the store does not give them. The object is then stored in one piece, under its old ETag.
func (o object) partSizes(ctx context.Context) (sizes []int64, err error) {
	count, _ := strconv.Atoi(o.listed.ETag[strings.LastIndexByte(o.listed.ETag, '-')+1:])
	if count == 1 {
		return []int64{o.listed.Size}, nil
	}
	left := o.listed.Size
	for part := 1; part <= count && count <= common.MaxParts; part++ {
		info, err := o.store.s3.StatObject(ctx, o.bucket, o.name, o.options(part))
		if minio.ToErrorResponse(err).StatusCode != 0 || err == nil && (info.Size > left || info.Size < common.MinPart && part < count) {
			return nil, nil
		} else if err != nil {
			return nil, err
		}
		sizes, left = append(sizes, info.Size), left-info.Size
	}
	if left != 0 {
		return nil, nil
	}
	return sizes, nil
}
