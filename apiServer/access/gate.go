// Package access decides who may do what. Every front end asks it, and nothing else decides.
package access

import (
	"context"
	"crypto/tls"
	"errors"
	"strings"
	"time"

	"doss/apiServer/auth"
	"doss/apiServer/front"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

// slow is how long a request may take to arrive before its rights are looked up again.
const slow = 100 * time.Millisecond

// Objects is what a Gate reads.
type Objects interface {
	CachedBucket(ctx context.Context, name string) (meta.Bucket, error)
	Stat(ctx context.Context, t objects.Target) (meta.Version, error)
}

// Gate holds what all decisions share.
type Gate struct {
	objects Objects
	// blockPublic is the operator's, and holds for every bucket.
	blockPublic bool
	policies    policy.Cache
}

// New returns a gate. With blockPublic, no bucket allows anything to a caller without a key.
func New(source Objects, blockPublic bool) *Gate {
	return &Gate{objects: source, blockPublic: blockPublic, policies: policy.NewCache(512)}
}

// API is the one that a request came through.
type API int

// The APIs.
const (
	// Native gives nothing to the public, whatever a bucket says.
	Native API = iota
	S3
)

// Caller is a principal with one request. It is for one goroutine.
type Caller struct {
	auth.Principal
	Origin policy.Origin

	gate    *Gate
	api     API
	trail   *front.Trail
	started time.Time
}

// Caller returns the sender of a request.
func (g *Gate) Caller(x *front.Exchange, who auth.Principal, api API) *Caller {
	header := x.Request.Header
	c := g.Suppose(who, api, policy.Origin{
		IP: x.Client, Secure: x.Secure, Time: common.Now().Std(), UserAgent: header.Get("User-Agent"), Referer: header.Get("Referer"),
		AuthType: who.Proof.AuthType, Signature: who.Proof.Version, ContentSHA256: who.Proof.ContentSHA256, Signed: who.Proof.Signed,
	})
	c.started = x.Started
	if state := x.Request.TLS; state != nil {
		c.Origin.TLSVersion = strings.TrimPrefix(tls.VersionName(state.Version), "TLS ")
	}
	if x.Key, c.trail = who.Key, x.Trail; c.trail != nil {
		if c.trail.User, c.trail.Session = who.User, who.Session; who.Token != "" {
			c.trail.Parent = who.Identity.Key
		}
	}
	return c
}

// Suppose returns a caller that has made no request.
func (g *Gate) Suppose(who auth.Principal, api API, origin policy.Origin) *Caller {
	return &Caller{Principal: who, Origin: origin, gate: g, api: api}
}

// In returns the caller in a bucket as that was at most a second ago, or in the store if name is empty.
// A bucket that does not exist has no rules, so the caller's own rights decide who may learn of that.
func (c *Caller) In(ctx context.Context, name string) (*Scope, error) {
	if name == "" {
		return &Scope{caller: c}, nil
	}
	bucket, err := c.gate.objects.CachedBucket(ctx, name)
	if errors.Is(err, common.NoBucket) {
		bucket, err = meta.Bucket{Name: name}, nil
	}
	return c.Within(bucket), err
}

// Within is In for a bucket that is at hand.
func (c *Caller) Within(bucket meta.Bucket) *Scope {
	s := &Scope{Bucket: bucket, caller: c, block: c.gate.Block(bucket)}
	s.policy, s.unreadable = c.gate.policyOf(bucket)
	return s
}

// Recheck repeats a request's guard with the caller's rights as they are now, if its body was slow to arrive.
// A request that is held open could otherwise act long after its key was revoked.
func (c *Caller) Recheck(ctx context.Context, keys *auth.Keyring, guard func() error) error {
	if time.Since(c.started) < slow {
		return nil
	}
	who, err := keys.Renew(ctx, c.Principal)
	if err != nil {
		return err
	}
	c.Principal, c.Origin.Time, c.started = who, common.Now().Std(), time.Now()
	return guard()
}
