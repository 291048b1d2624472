package front

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"doss/apiServer/kms"
	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/utils/crypt"
)

// Download answers a GET or HEAD of a version.
type Download struct {
	Objects *objects.Service
	Target  objects.Target
	// CustomerKey is the one that the caller has given, if any.
	CustomerKey *crypt.Key
	// Found sees the outcome of the lookup before anything is revealed of it, and returns the error to go on with.
	Found func(meta.Version, error) (meta.Version, error)
	// Describe sets the API's own headers, and returns the part to send: nil for all of it.
	// It is called once the conditions have been found to hold.
	Describe func(meta.Version, http.Header) (*Span, error)
}

// Serve returns the version that it found, which with an error may be a delete marker.
// It sends no status until the first bytes are verified, so that most failures are still reported as errors.
func (d Download) Serve(x *Exchange) (v meta.Version, err error) {
	for range 3 {
		if v, err = d.Found(d.Objects.Stat(x.Context(), d.Target)); err == nil {
			err = d.send(x, v)
		}
		if x.Status != 0 || !errors.Is(err, objects.ErrReplaced) {
			break
		}
	}
	return v, err
}

func (d Download) send(x *Exchange, v meta.Version) error {
	if err := kms.CheckCustomer(v.Content.Encryption, d.CustomerKey); err != nil {
		return err
	}
	header := http.Header{
		"Etag":          {`"` + v.Content.ETag + `"`},
		"Last-Modified": {v.Time.Std().Format(http.TimeFormat)},
		"Accept-Ranges": {"bytes"},
		"Content-Type":  {"application/octet-stream"},
	}
	for _, pair := range v.Attributes.Headers {
		header[pair.Name] = []string{pair.Value}
	}
	fresh, err := ReadConditions(x.Request.Header, "").Evaluate(v)
	if err != nil {
		return err
	}
	if fresh {
		x.Request.Header.Del("Range") // it has no bearing on a 304
	}
	// For a 304 too, since a cache replaces its stored headers with those.
	span, err := d.Describe(v, header)
	if err != nil {
		return err
	}
	out := &lateWriter{x: x, header: header, status: http.StatusOK}
	if fresh {
		// Nothing about a body: boto3 fails on a 304 that has a checksum.
		maps.DeleteFunc(header, func(name string, _ []string) bool {
			return !slices.Contains([]string{"etag", "last-modified", "cache-control", "expires", "content-disposition"}, strings.ToLower(name))
		})
		out.status = http.StatusNotModified
		out.start()
		return nil
	}
	if span == nil {
		span = &Span{Length: v.Content.Size}
	} else if span.Length > 0 {
		out.status = http.StatusPartialContent
		header.Set("Content-Range", fmt.Sprintf("bytes %d-%d/%d", span.Offset, span.Offset+span.Length-1, v.Content.Size))
	}
	header.Set("Content-Length", strconv.FormatInt(span.Length, 10))
	if x.Request.Method == http.MethodHead || span.Length == 0 {
		out.start()
		return nil
	}
	return d.Objects.ReadWithKey(x.Context(), out, v, d.CustomerKey, span.Offset, span.Length)
}

// lateWriter sends the headers with the first byte.
type lateWriter struct {
	x      *Exchange
	header http.Header
	status int
}

func (w *lateWriter) start() {
	maps.Copy(w.x.Header(), w.header)
	w.x.WriteHeader(w.status)
}

func (w *lateWriter) Write(p []byte) (n int, err error) {
	if w.x.Status != 0 {
		return w.x.Write(p)
	}
	w.start()
	conn, ok := w.x.Context().Value(connKey{}).(*stallConn)
	if !ok || len(p) > gatherLimit {
		return w.x.Write(p)
	}
	err = conn.gather(len(p)+common.KiB, func() error {
		if n, err = w.x.Write(p); err != nil {
			return err
		}
		return w.x.control.Flush()
	})
	return n, err
}

// gatherLimit is the most that is worth copying to save a write.
const gatherLimit = 32 * common.KiB
