package rest

import (
	"cmp"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"

	"doss/apiServer/access"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
	"doss/wire"
)

func (a *API) transact(r *request) error {
	// The cost is the text, the decoder's copy of it, and the data.
	data, release, err := a.Objects.ReadAll(r.Context(), objects.Document{
		Reader: r.Request.Body, Size: r.Request.ContentLength, Limit: common.MaxTransaction, Cost: 3,
	})
	defer release()
	if err != nil {
		return err
	}
	var body wire.Transaction
	err = r.decode(data, func(d *json.Decoder) (err error) {
		body.Operations, err = decodeOperations(d)
		return err
	})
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

// decodeOperations reads a wire.Transaction one operation at a time: millions of empty ones would take gigabytes.
func decodeOperations(d *json.Decoder) (operations []wire.Operation, err error) {
	expect := func(tokens ...json.Token) error {
		for _, want := range tokens {
			got, err := d.Token()
			if err != nil {
				return err
			}
			if got != want {
				return fmt.Errorf(`it has %.40q where {"operations": [...]} has %q`, fmt.Sprint(got), want)
			}
		}
		return nil
	}
	if err := expect(json.Delim('{'), "operations", json.Delim('[')); err != nil {
		return nil, err
	}
	for d.More() {
		if len(operations) == common.MaxOperations {
			return nil, fmt.Errorf("it has %d operations or more: give 1 to %d", len(operations)+1, common.MaxOperations)
		}
		var step wire.Operation
		if err := d.Decode(&step); err != nil {
			return nil, err
		}
		operations = append(operations, step)
	}
	return operations, expect(json.Delim(']'), json.Delim('}'))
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
	if err := common.CheckName(to.Name); err != nil {
		return op, err
	}
	err := r.bind(&op)
	return op, err
}

// bind checks the caller's rights to an operation, and has its commit check those that rest on the object.
func (r *request) bind(op *objects.Operation) error {
	q := access.Question{Action: policy.PutObject, Bucket: op.To.Bucket, Name: op.To.Name, Facts: access.Conditional(op.To.Condition)}
	switch op.Verb {
	case objects.VerbCheck:
		q.Action, q.Facts = policy.GetObject, nil
	case objects.VerbDelete:
		q.Action = policy.DeleteObject
	}
	permit, err := r.who.Check(r.Context(), q)
	if err != nil {
		return err
	}
	if op.To.Condition.Preserve, op.Admit = permit.Preserve, permit.Covers; op.From.Name == "" {
		return nil
	}
	source := access.Question{Action: policy.GetObject, Bucket: op.From.Bucket, Name: op.From.Name}
	if op.Verb == objects.VerbCopy {
		source.Version = op.From.Version
	}
	reading, err := r.who.Check(r.Context(), source)
	removing := reading
	if source.Action = policy.DeleteObject; err == nil && op.Verb == objects.VerbMove {
		removing, err = r.who.Check(r.Context(), source)
	}
	if err != nil {
		return err
	}
	// A copy onto its own name is a restore, and must not make a private object follow a public bucket.
	keepsACL := op.From.Bucket == op.To.Bucket && (op.Verb == objects.VerbMove || op.From.Name == op.To.Name)
	op.PreserveSource = removing.Preserve
	op.Prepare = func(v meta.Version) (meta.Attributes, error) {
		attributes := v.Attributes
		if !keepsACL {
			attributes.ACL = nil
		}
		if reading.Also(policy.GetObjectTagging, v).Truth != policy.Yes && op.Verb == objects.VerbCopy {
			attributes.Tags = nil
		}
		return attributes, cmp.Or(reading.Covers(v), removing.Covers(v))
	}
	return nil
}
