// Package remote is shard.Disk over HTTP: the handler that a dataServer serves, and its client.
//
//	GET  /v1/disks/DISK/probe | list
//	GET  /v1/disks/DISK/read | reread | size | verify ?name=FILE&offset=N&length=N
//	POST /v1/disks/DISK/create | append | finish | install | remove      and &sync=true or &compacting=true
//	POST /v1/disks/DISK/watermark                   with the same query, for no file
//	Authorization: Doss TIME NONCE PROOF
//
// Each request has a key of its own: an HMAC, under the cluster secret, of its method, target, time, nonce and length.
// PROOF shows that the caller has that key. Bodies are sealed with AES-GCM under keys derived from it, and a reply's
// key also covers its status and length. So a stranger on the path can neither read a shard nor change one, nor make a
// writer believe that a shard is durable or a reader that it is gone.
package remote

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"doss/common"
	"doss/stream/shard"
)

const (
	root   = "/v1/disks/"
	scheme = "Doss"
	// saltHeader makes a reply's key differ even if its request was a replay.
	saltHeader = "Doss-Salt"
)

type operation string

const (
	opProbe     operation = "probe"
	opList      operation = "list"
	opRead      operation = "read"
	opReread    operation = "reread" // from the device
	opSize      operation = "size"
	opVerify    operation = "verify"
	opCreate    operation = "create"
	opAppend    operation = "append"
	opFinish    operation = "finish"
	opInstall   operation = "install"
	opRemove    operation = "remove"
	opWatermark operation = "watermark"
)

func (op operation) method() string {
	switch op {
	case opProbe, opList, opRead, opReread, opSize, opVerify:
		return http.MethodGet
	}
	return http.MethodPost
}

// call is what a request's target says.
type call struct {
	disk           common.ID
	op             operation
	name           shard.Name
	offset, length int64
	sync           bool
	compacting     bool
}

func (c call) target() string {
	target := root + c.disk.String() + "/" + string(c.op)
	if c.op == opProbe || c.op == opList {
		return target
	}
	target += "?name=" + c.name.String() + "&offset=" + strconv.FormatInt(c.offset, 10) + "&length=" + strconv.FormatInt(c.length, 10)
	if c.sync {
		target += "&sync=true"
	}
	if c.compacting {
		target += "&compacting=true"
	}
	return target
}

// parseCall accepts exactly what target writes.
func parseCall(method string, target *url.URL) (call, error) {
	disk, op, _ := strings.Cut(strings.TrimPrefix(target.Path, root), "/")
	query := target.Query()
	c := call{op: operation(op), sync: query.Has("sync"), compacting: query.Has("compacting")}
	// A field that fails to parse fails the comparison below.
	c.disk, _ = common.ParseID(disk)
	c.name, _ = shard.ParseName(query.Get("name"))
	c.offset, _ = strconv.ParseInt(query.Get("offset"), 10, 64)
	c.length, _ = strconv.ParseInt(query.Get("length"), 10, 64)
	if c.target() != target.RequestURI() || c.op.method() != method || c.offset < 0 || c.length < 0 || c.length > shard.MaxLength {
		return call{}, common.Unavailable.Errorf("the dataServer does not understand %s %.200q: it may need an upgrade", method, target.RequestURI())
	}
	return c, nil
}

// key is the cluster's key for this protocol, or one derived from it.
type key []byte

func newKey(secret common.Secret) key { return secret.Derive("shard protocol") }

// derive returns the key for some fields, none of which holds a newline.
func (k key) derive(fields ...string) key {
	mac := hmac.New(sha256.New, k)
	mac.Write([]byte(strings.Join(fields, "\n")))
	return mac.Sum(nil)
}

func (k key) forRequest(r *http.Request, sent, nonce string) key {
	return k.derive(r.Method, r.URL.RequestURI(), sent, nonce, strconv.FormatInt(r.ContentLength, 10))
}

func (k key) proof() string { return hex.EncodeToString(k.derive("proof")) }

func (k key) forBody() key { return k.derive("body") }

func (k key) forReply(salt string, status int, sealedLength int64) key {
	return k.derive("reply", salt, strconv.Itoa(status), strconv.FormatInt(sealedLength, 10))
}
