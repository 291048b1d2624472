package native

import (
	"bytes"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/test/harness"
	"doss/wire"
)

func setQuota(c harness.Client, bucket string, bytes int) {
	c.T.Helper()
	set := harness.Decode[wire.Bucket](c.T, c.Want(200, put, "/buckets/"+bucket, fmt.Appendf(nil, `{"quota": %d}`, bytes)))
	require.EqualValues(c.T, bytes, set.Quota)
}

func quota(t *testing.T, c harness.Client, _ *harness.Store) {
	const bucket = "limited"
	over := func(reply harness.Reply) {
		t.Helper()
		refused(t, reply, common.OverQuota, bucket)
	}
	announce := func(name string, data []byte) harness.Reply {
		return c.Try(post, in(bucket, name), nil, "Size", fmt.Sprint(len(data)), "Digest", "SHA-256="+harness.Hash(data))
	}
	c.Want(201, put, "/buckets/"+bucket, []byte(`{"quota": 1000}`))
	c.Put("outside", harness.Random(30, 10))

	// An upload that fitted when it began is refused at the piece that no longer does.
	resumed := harness.Random(31, 600)
	ticket := announce("resumed", resumed).Header.Get("Location")
	c.Want(204, put, ticket, resumed[:100])
	c.Want(200, put, in(bucket, "a"), harness.Random(32, 900))
	over(c.Try(put, ticket, resumed[100:200], from(100)...))
	over(c.Try(put, ticket, resumed[100:], from(100)...))
	require.Equal(t, 100, offsetOf(c, ticket))

	over(c.Try(put, in(bucket, "b"), []byte("x")))
	over(c.Send(put, in(bucket, "b"), struct{ *bytes.Reader }{bytes.NewReader([]byte("of unknown length"))}))
	over(c.Try(put, in(bucket, "a"), harness.Random(33, 901)))
	over(announce("b", harness.Random(32, 900))) // content that the bucket holds counts again
	for _, op := range []wire.Operation{
		{Op: "put", Bucket: bucket, Name: "b", Data: []byte("x")},
		{Op: "copy", Bucket: bucket, From: "a", Name: "b"},
		{Op: "copy", FromBucket: "default", From: "outside", Bucket: bucket, Name: "b"},
		{Op: "move", FromBucket: "default", From: "outside", Bucket: bucket, Name: "b"},
	} {
		over(transact(c, "", wire.Operation{Op: "put", Name: "bystander", Data: []byte("x")}, op))
	}
	c.Want(404, get, "/objects/bystander", nil)
	c.Want(200, get, "/objects/outside", nil)
	require.EqualValues(t, 1000, usageOf(c, bucket).Bytes)

	// What adds nothing works at the quota, and above it.
	c.Want(200, put, in(bucket, "a"), harness.Random(34, 900))
	require.NoError(t, transact(c, "", wire.Operation{Op: "move", Bucket: bucket, From: "a", Name: "moved"}).Is(200))
	require.NoError(t, transact(c, "",
		wire.Operation{Op: "put", Bucket: bucket, Name: "a", Data: harness.Random(35, 900)}, wire.Operation{Op: "delete", Bucket: bucket, Name: "moved"}).Is(200))
	setQuota(c, bucket, 10)
	c.Want(200, put, in(bucket, "a"), harness.Random(36, 800))
	c.Want(204, del, in(bucket, "a"), nil)
	setQuota(c, bucket, 600)
	c.Want(200, put, ticket, resumed[100:], from(100)...)

	// With versioning, what is replaced or deleted still counts.
	c.Want(200, put, "/buckets/"+bucket, []byte(`{"versioning": "enabled"}`))
	over(c.Try(put, in(bucket, "resumed"), []byte("x")))
	c.Want(204, del, in(bucket, "resumed"), nil)
	over(c.Try(post, "/restore/resumed?bucket="+bucket, nil))
	over(c.Try(put, in(bucket, "b"), []byte("x")))
	c.Want(200, del, "/trash/"+bucket, nil)
	c.Want(200, put, in(bucket, "b"), resumed)
	setQuota(c, bucket, 0)
	c.Want(200, put, in(bucket, "b"), resumed)
}

func quotaSettings(t *testing.T, c harness.Client, _ *harness.Store) {
	refused(t, c.Try(put, "/buckets/settings", []byte(`{"quota": -1}`)), common.Invalid, "quota")
	require.Empty(t, listBuckets(c, "?name=settings"))
	c.Want(201, put, "/buckets/settings", []byte(`{"quota": 5}`))
	for _, bad := range []string{`-1`, `1.5`, `"10GiB"`, `9223372036854775808`} {
		refused(t, c.Try(put, "/buckets/settings", []byte(`{"quota": `+bad+`}`)), common.Invalid, "quota")
	}
	writer := c.WithKey("quota-writer", wire.Grant{Right: "write", Bucket: "settings"}, wire.Grant{Right: "admin", Bucket: "settings", Prefix: "a/"})
	writer.Want(403, put, "/buckets/settings", []byte(`{"quota": 0}`))
	c.Want(200, put, "/buckets/settings", []byte(`{"public": false}`))
	assert.EqualValues(t, 5, usageOf(c, "settings").Quota)
}

func quotaUnderRace(t *testing.T, c harness.Client, s *harness.Store) {
	const writers, each, size, room = 8, 6, 1000, 20
	c.Want(201, put, "/buckets/raced", fmt.Appendf(nil, `{"quota": %d}`, room*size))
	var stored atomic.Int64
	var group sync.WaitGroup
	for w := range writers {
		group.Go(func() {
			for i := w * each; i < (w+1)*each; i++ {
				if reply := c.At(s.APIs[w%len(s.APIs)].URL).Try(put, in("raced", fmt.Sprint(i)), harness.Random(100+i, size)); reply.Status == 200 {
					stored.Add(1)
				} else {
					assert.NoError(t, reply.Is(403))
				}
			}
		})
	}
	group.Wait()
	assert.EqualValues(t, room, stored.Load())
	assert.EqualValues(t, room*size, usageOf(c, "raced").Bytes)
}
