package rest

import (
	"doss/apiServer/auth"
	"doss/meta"
)

// toName asks for a right to the name in the path.
func toName(right meta.Right) func(*request) error {
	return func(r *request) error {
		r.Name = r.arg
		return r.who.Check(right, r.Bucket, r.Name)
	}
}

// toPrefix asks for the right to read every name that a listing could show.
func toPrefix(r *request) error {
	return r.who.Check(meta.Read, r.Bucket, r.query.Get("prefix"))
}

// admin asks for the admin right to the whole store.
func admin(r *request) error { return r.who.Check(meta.Admin, auth.AllBuckets, "") }

// bucketAdmin asks for the admin right to the bucket in the path.
func bucketAdmin(r *request) error {
	r.Bucket = r.arg
	return r.who.Check(meta.Admin, r.Bucket, "")
}

// keyed keeps a route closed to callers without a key, whatever --anonymous grants them.
func keyed(guard func(*request) error) func(*request) error {
	return func(r *request) error {
		if r.who.Key == "" {
			return admin(r)
		}
		return guard(r)
	}
}

// anyGrant lets in whoever has some right. The handler checks each thing that it does.
func anyGrant(r *request) error {
	if len(r.who.Grants) > 0 {
		return nil
	}
	return r.who.Check(meta.Read, auth.AllBuckets, "")
}
