package rest

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"strconv"

	"doss/apiServer/objects"
	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/wire"
)

func (a *API) transact(r *request) error {
	size := r.Request.ContentLength
	if size < 0 {
		// Most are short, and need not take the share of the longest.
		start := make([]byte, 32*common.KiB)
		n, ended, err := stream.Fill(r.Request.Body, start)
		if err != nil {
			return err
		}
		if size = int64(n); !ended {
			size = common.MaxTransaction
		}
		r.Request.Body = io.NopCloser(io.MultiReader(bytes.NewReader(start[:n]), r.Request.Body))
	}
	if size <= common.MaxTransaction {
		// The text, the decoder's copy of it, and the data.
		release, err := a.Objects.Reserve(r.Context(), 3*size)
		if err != nil {
			return err
		}
		defer release()
	}
	data, err := r.readBody(common.MaxTransaction)
	if err != nil {
		return err
	}
	body, err := decode[wire.Transaction](data)
	if err != nil {
		return err
	}
	var t objects.Transaction
	for i, step := range body.Operations {
		op, err := r.operation(step)
		if err != nil {
			return op.Blame(i, err)
		}
		t.Operations = append(t.Operations, op)
	}
	if key := r.Request.Header.Get("Idempotency-Key"); key != "" {
		t.Key = common.Hash(sha256.Sum256([]byte(strconv.Quote(r.who.Key) + key))).Hex()
		// Of what was meant and not of its spelling, which a client that builds the request again may change.
		request := sha256.New()
		if err := errors.Join(json.NewEncoder(request).Encode(r.Bucket), json.NewEncoder(request).Encode(body)); err != nil {
			return err
		}
		t.Request = common.Hash(request.Sum(nil))
	}
	results, err := a.Objects.Transact(r.Context(), t)
	if err != nil {
		return err
	}
	out := wire.Results{Results: make([]wire.Version, len(results))}
	for i, result := range results {
		out.Results[i] = record(result.Entry)
	}
	return reply(r.Exchange, http.StatusOK, out)
}

// operation translates one step, and checks the caller's right to it.
func (r *request) operation(step wire.Operation) (objects.Operation, error) {
	to := objects.Destination{Bucket: cmp.Or(step.Bucket, r.Bucket), Name: step.Name}
	op := objects.Operation{
		Verb: objects.Verb(step.Op), To: to, Data: step.Data,
		From: objects.Target{Bucket: cmp.Or(step.FromBucket, to.Bucket), Name: step.From, Version: objects.Selector{Number: step.FromVersion}},
	}
	if step.IfVersion != nil {
		op.To.Condition.Version = *step.IfVersion
	}
	if step.IfAbsent || step.IfVersion != nil && *step.IfVersion == 0 {
		op.To.Condition.NoneMatch = []string{"*"}
	}
	if step.ContentType != "" {
		op.To.Attributes.Headers = []meta.Pair{{Name: "Content-Type", Value: step.ContentType}}
	}
	copies := op.Verb == objects.VerbCopy || op.Verb == objects.VerbMove
	switch {
	case op.To.Condition.Version < 0 || step.FromVersion < 0:
		return op, common.Invalid.Errorf("versions count from 1")
	case op.To.Condition.Version > 0 && step.IfAbsent:
		return op, common.Invalid.Errorf(`"ifVersion" and "ifAbsent" cannot both hold`)
	case copies != (step.From != "") || !copies && (step.FromBucket != "" || step.FromVersion != 0):
		return op, common.Invalid.Errorf(`a copy or move needs "from", and no other operation takes it`)
	case op.Verb != objects.VerbPut && (step.Data != nil || step.ContentType != ""):
		return op, common.Invalid.Errorf(`only a put takes "data" and "contentType"`)
	case op.Verb == objects.VerbCheck && op.To.Condition.IsZero():
		return op, common.Invalid.Errorf(`a check needs "ifVersion" or "ifAbsent"`)
	}
	right := meta.Write
	if op.Verb == objects.VerbCheck {
		right = meta.Read
	}
	if err := r.who.Check(right, to.Bucket, to.Name); err != nil || !copies {
		return op, err
	}
	if op.Verb == objects.VerbCopy {
		right = meta.Read
	}
	return op, r.who.Check(right, op.From.Bucket, op.From.Name)
}
