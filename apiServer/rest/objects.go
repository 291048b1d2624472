package rest

import (
	"cmp"
	"errors"
	"maps"
	"net/http"
	"slices"
	"strconv"

	"doss/apiServer/access"
	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

// versionHeader carries the number of the version that a request read or made.
const versionHeader = "Doss-Version"

func record(e meta.Entry) wire.Version {
	v := wire.Version{Name: e.Name, Version: e.Number, Size: e.Size, Time: e.Time.Std()}
	if !e.Hash.IsZero() {
		v.Hash = e.SHA256().String()
	}
	if e.Parts > 1 {
		v.Hash += "-" + strconv.Itoa(e.Parts)
	}
	return v
}

func (r *request) replyVersion(e meta.Entry) error {
	r.Header().Set("ETag", `"`+e.ETag+`"`)
	r.Header().Set(versionHeader, strconv.FormatInt(e.Number, 10))
	return reply(r.Exchange, http.StatusOK, record(e))
}

func (r *request) target() (objects.Target, error) {
	number, err := r.number("version", 1, 0)
	return objects.Target{Bucket: r.Bucket, Name: r.Name, Version: objects.Selector{Number: number}}, err
}

func (r *request) destination() objects.Destination {
	header := r.Request.Header
	// curl sends this type with any --data, whatever that is.
	stored := slices.DeleteFunc(front.ContentHeaders(header), func(p meta.Pair) bool {
		return p == meta.Pair{Name: "Content-Type", Value: "application/x-www-form-urlencoded"}
	})
	return objects.Destination{Bucket: r.Bucket, Name: r.Name, Condition: r.condition(), Attributes: meta.Attributes{Headers: stored}}
}

// declaredSize returns the Size header, or -1.
func (r *request) declaredSize() (int64, error) {
	values := r.Request.Header["Size"]
	if len(values) == 0 {
		return -1, nil
	}
	size, ok := front.ParseCount(values[0])
	if !ok || len(values) > 1 {
		return 0, common.Invalid.Errorf("the Size header %.40q is malformed: give the number of bytes, once", values[0])
	}
	return size, nil
}

func (a *API) putObject(r *request) error {
	size, err := r.declaredSize()
	if err != nil {
		return err
	}
	if length := r.Request.ContentLength; length >= 0 {
		if size >= 0 && size != length {
			return common.Invalid.Errorf("Size is %d and the body has %d bytes: nothing was stored", size, length)
		}
		size = length
	}
	if header := r.Request.Header; header["Range"] != nil || header["Content-Range"] != nil {
		return common.Invalid.Errorf("a PUT stores a whole object, so it takes neither Range nor Content-Range: POST to start a resumable upload")
	}
	digests, err := parseDigests(r.Request.Header)
	if err != nil {
		return err
	}
	v, err := a.Objects.Put(r.Context(), r.destination(), objects.Body{Reader: r.Request.Body, Size: size, SHA256: digests.sha256, MD5: digests.md5})
	if err != nil {
		return err
	}
	return r.replyVersion(v.Entry())
}

func (a *API) getObject(r *request) error {
	target, err := r.target()
	if err != nil {
		return err
	}
	return a.download(r, target, nil)
}

// download sends a version, with override in place of those of its own headers.
func (a *API) download(r *request, target objects.Target, override http.Header) error {
	_, err := front.Download{Objects: a.Objects, Target: target, Found: r.permit.Found, Describe: func(v meta.Version, header http.Header) (*front.Span, error) {
		maps.Copy(header, override)
		header.Set(versionHeader, strconv.FormatInt(v.Number, 10))
		// An uploaded page must not run as this origin, which also serves the console.
		header.Set("Content-Security-Policy", "sandbox")
		if len(v.Content.Parts) <= 1 {
			header.Set("Digest", "SHA-256="+v.Content.SHA256().String())
			header.Set("Repr-Digest", "sha-256=:"+v.Content.SHA256().String()+":")
		}
		return front.RequestedSpan(r.Exchange, v)
	}}.Serve(r.Exchange)
	return err
}

func (a *API) deleteObject(r *request) error {
	target, err := r.target()
	bypass, flagErr := r.flag("bypassGovernance")
	if err = cmp.Or(err, flagErr); err != nil {
		return err
	}
	v, err := a.Objects.Delete(r.Context(), objects.Deletion{Target: target, Condition: r.condition(), Prepare: r.permit.Covers, Bypass: r.permit.Bypass(bypass)})
	if err != nil {
		return err
	}
	if v.Number != 0 {
		r.Header().Set(versionHeader, strconv.FormatInt(v.Number, 10))
	}
	r.WriteHeader(http.StatusNoContent)
	return nil
}

// toRestore asks for the right to write the name. Reading the old version takes another, which the handler checks.
func toRestore(r *request) (err error) {
	q, err := r.question(policy.PutObject)
	if q.Version, q.Facts = (objects.Selector{}), access.Conditional(front.WriteCondition(r.Request.Header)); err == nil {
		r.permit, err = r.who.Check(r.Context(), q)
	}
	return err
}

func (a *API) restore(r *request) error {
	target, err := r.target()
	if err != nil {
		return err
	}
	// Which version it is may be known only in the commit.
	reading, err := r.who.Defer(r.Context(), access.Question{Action: policy.GetObject, Bucket: r.Bucket, Name: r.Name, Version: objects.Selector{Number: max(target.Version.Number, 1)}})
	if err != nil {
		return err
	}
	v, err := a.Objects.Restore(r.Context(), target, r.condition(), reading.Covers)
	if errors.Is(err, common.NotFound) || errors.Is(err, common.NoVersion) {
		_, err = reading.Found(meta.Version{}, err)
	}
	if err != nil {
		return err
	}
	return r.replyVersion(v.Entry())
}
