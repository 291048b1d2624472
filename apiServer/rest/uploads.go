package rest

import (
	"net/http"
	"strconv"
	"strings"

	"doss/apiServer/access"
	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
)

const offsetHeader = "Upload-Offset"

func (a *API) beginUpload(r *request) error {
	size, err := r.declaredSize()
	if err != nil {
		return err
	}
	digests, err := parseDigests(r.Request.Header)
	if err != nil {
		return err
	}
	if size < 0 || digests.sha256.IsZero() {
		return common.Invalid.Errorf("a resumable upload needs the headers Size and Digest: SHA-256=BASE64; to send the content in this request, use PUT")
	}
	expires := common.Now().Add(a.TokenLife)
	progress, err := a.Objects.Begin(r.Context(), objects.Begin{
		To: r.destination(), Size: size, Hash: digests.sha256, Life: a.TokenLife,
		MayRead: r.permit.Everywhere(policy.GetObject) && r.permit.Everywhere(policy.GetObjectVersion),
	})
	if err != nil {
		return err
	}
	if progress.Done != nil {
		return r.replyVersion(progress.Done.Entry)
	}
	token, err := a.Keys.IssueToken(r.Context(), auth.Token{Upload: progress.ID, Expires: expires, Key: r.who.Key, Session: r.who.Token})
	if err != nil {
		return err
	}
	r.Header().Set("Location", "/temp/"+token)
	r.WriteHeader(http.StatusCreated)
	return nil
}

// withToken takes the token from the Authorization header, if that holds nothing else, or from the path.
func (a *API) withToken(serve func(*request, common.ID) error) func(*request) error {
	return func(r *request) error {
		text := strings.TrimPrefix(r.Request.Header.Get("Authorization"), "Bearer ")
		if text == "" || strings.Contains(text, " ") {
			text = r.arg
		}
		token, who, err := a.Keys.CheckToken(r.Context(), text)
		if err != nil {
			return err
		}
		r.Bucket, r.who = "", a.Gate.Caller(r.Exchange, who, access.Native)
		return serve(r, token.Upload)
	}
}

func (a *API) uploadOffset(r *request, upload common.ID) error {
	progress, err := a.Objects.Progress(r.Context(), upload)
	if err != nil {
		return err
	}
	offset := strconv.FormatInt(progress.Offset, 10)
	r.Header().Set(offsetHeader, offset)
	r.Header().Set("Content-Length", offset)
	r.Header().Set("Upload-Length", strconv.FormatInt(progress.Size, 10))
	r.Header().Set("Cache-Control", "no-store")
	return nil
}

// checkStillAllowed holds an upload to the rights that its key has now.
func (a *API) checkStillAllowed(r *request, id common.ID) error {
	upload, err := a.Objects.Resumable(r.Context(), id)
	if err != nil || upload.Resume == nil {
		return err
	}
	q := access.Question{Action: policy.PutObject, Bucket: upload.Bucket, Name: upload.Name, Facts: access.Conditional(upload.Condition)}
	permit, err := r.who.Check(r.Context(), q)
	if err == nil && permit.Preserve && !upload.Condition.Preserve {
		return common.Denied.Errorf("since this upload began, its key has lost the right to remove a version: start it again")
	}
	return err
}

func (a *API) appendPiece(r *request, upload common.ID) error {
	if err := a.checkStillAllowed(r, upload); err != nil {
		return err
	}
	header := r.Request.Header
	if header["Content-Md5"] != nil || header["Content-Digest"] != nil {
		return common.Invalid.Errorf("a piece is kept as it arrives, so it cannot have a digest of its own: the whole upload's is checked at its end")
	}
	first, length, err := pieceRange(header)
	if err != nil {
		return err
	}
	if sent := r.Request.ContentLength; sent >= 0 {
		if length >= 0 && length != sent {
			return common.Invalid.Errorf("the range covers %d bytes and the body has %d", length, sent)
		}
		length = sent
	}
	progress, err := a.Objects.Append(r.Context(), objects.Piece{Upload: upload, First: first, Length: length, Body: r.Request.Body})
	if !progress.ID.IsZero() {
		r.Header().Set(offsetHeader, strconv.FormatInt(progress.Offset, 10))
	}
	switch {
	case err != nil:
		return err
	case progress.Done != nil:
		return r.replyVersion(progress.Done.Entry)
	}
	r.WriteHeader(http.StatusNoContent)
	return nil
}

// pieceRange reads where a piece lies from Range or Content-Range. With neither, it starts at 0. length is -1 if it is left open.
func pieceRange(header http.Header) (first, length int64, err error) {
	text := header.Get("Range")
	if text == "" {
		if text = header.Get("Content-Range"); text == "" {
			return 0, -1, nil
		}
	}
	spec, isBytes := strings.CutPrefix(strings.ToLower(text), "byte")
	spec, _, _ = strings.Cut(strings.TrimLeft(strings.TrimPrefix(spec, "s"), "= "), "/")
	from, to, dashed := strings.Cut(spec, "-")
	first, hasFirst := front.ParseCount(from)
	last, hasLast := front.ParseCount(to)
	switch {
	case !isBytes || !dashed || !hasFirst:
	case to == "":
		return first, -1, nil
	case hasLast && last >= first && last < common.MaxUpload:
		return first, last - first + 1, nil
	}
	return 0, 0, common.Invalid.Errorf("the range %.80q is malformed: use bytes=FIRST- or bytes=FIRST-LAST", text)
}

func (a *API) abandonUpload(r *request, upload common.ID) error {
	return r.done(a.Objects.Abandon(r.Context(), upload))
}
