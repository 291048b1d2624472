package s3_test

import (
	"crypto/md5"
	"encoding/base64"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

const sseHeader, keyHeader = "X-Amz-Server-Side-Encryption", "X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id"

func defaultEncryption(algorithm, key string) string {
	return "<ServerSideEncryptionConfiguration><Rule><ApplyServerSideEncryptionByDefault><SSEAlgorithm>" + algorithm + "</SSEAlgorithm><KMSMasterKeyID>" + key +
		"</KMSMasterKeyID></ApplyServerSideEncryptionByDefault></Rule></ServerSideEncryptionConfiguration>"
}

// customer returns the headers of one of a series of customers' keys. prefix is what follows X-Amz- in their names.
func customer(prefix string, n int) []string {
	key, start := harness.Random(n, 32), "X-Amz-"+prefix+"Server-Side-Encryption-Customer-"
	sum := md5.Sum(key)
	return []string{start + "Algorithm", "AES256", start + "Key", base64.StdEncoding.EncodeToString(key), start + "Key-Md5", base64.StdEncoding.EncodeToString(sum[:])}
}

// scheme is one kind of encryption: the headers that ask for it, read it and copy from it, and those that report it.
type scheme struct {
	name                        string
	write, read, source, report []string
}

func schemes() []scheme {
	named := func(key string) scheme {
		headers := []string{sseHeader, "aws:kms", keyHeader, key}
		return scheme{name: key, write: headers, report: headers}
	}
	own := func(n int) scheme {
		return scheme{fmt.Sprint("customer", n), customer("", n), customer("", n), customer("Copy-Source-", n), append(customer("", n)[:2], sseHeader, "")}
	}
	store := []string{sseHeader, "AES256", keyHeader, ""}
	return []scheme{{name: "unasked", report: store}, {name: "asked", write: store[:2], report: store}, named("first"), named("second"), own(1), own(2)}
}

func (s scheme) reportedIn(r reply) reply {
	r.t.Helper()
	for pair := range slices.Chunk(s.report, 2) {
		require.Equal(r.t, pair[1], r.Header.Get(pair[0]), "%s under %s", pair[0], s.name)
	}
	return r
}

// trusting names the tests' own address as a proxy's, so that they may send keys without TLS.
func trusting(settings ...string) harness.Options {
	return harness.Options{Env: append(settings, "DOSS_TRUSTED_PROXIES=127.0.0.1")}
}

func TestEncryption(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, trusting(harness.WithKey(1)), func(t *testing.T, store *harness.Store) {
		store.Want(201, put, "/kms/first", nil)
		store.Want(201, put, "/kms/second", nil)
		for name, test := range map[string]func(*testing.T, client){
			"copies": testCopiesBetweenSchemes, "customers' keys": testCustomersKeys, "named keys": testNamedKeys, "sharing": testEqualContentIsSharedWithinAKey,
		} {
			t.Run(name, func(t *testing.T) { test(t, newClient(t, store).servers()[0].newBucket()) })
		}
		workload.Audit(store)
	})
}

func testCopiesBetweenSchemes(t *testing.T, c client) {
	data, first := random(1, 10_000), random(2, 5*mib+1)
	for _, from := range schemes() {
		from.reportedIn(c.want(200, put, "/"+from.name, data, append(from.write, "X-Amz-Meta-Note", "kept", "X-Amz-Sdk-Checksum-Algorithm", "CRC32")...))
		source := append([]string{"X-Amz-Copy-Source", c.bucket + "/" + from.name}, from.source...)
		for _, to := range schemes() {
			to.reportedIn(c.want(200, put, "/copy", "", slices.Concat(source, to.write)...))
			got := to.reportedIn(c.want(200, get, "/copy", "", append(to.read, "X-Amz-Checksum-Mode", "ENABLED")...)).holds(data)
			require.Equal(t, "kept", got.Header.Get("X-Amz-Meta-Note"))
			require.NotEmpty(t, got.Header.Get("X-Amz-Checksum-Crc32"))

			// Once for each scheme, the copied part follows one that was sent.
			upload, whole, parts := c.begin("/parts", to.write...), data[5:9000], ""
			part := func(number int, etag string) {
				parts += chosen(number, etag)
			}
			if to.name == from.name {
				part(1, to.reportedIn(c.want(200, put, upload.partPath(1), first, to.read...)).Header.Get("ETag"))
				whole = first + whole
			}
			part(2, to.reportedIn(c.want(200, put, upload.partPath(2), "", slices.Concat(source, to.read, []string{"X-Amz-Copy-Source-Range", "bytes=5-8999"})...)).one("ETag"))
			to.reportedIn(c.want(200, post, upload.path, "<CompleteMultipartUpload>"+parts+"</CompleteMultipartUpload>"))
			to.reportedIn(c.want(200, get, "/parts", "", to.read...)).holds(whole)
			c.want(206, get, "/parts", "", append(to.read, "Range", "bytes=-8996")...).holds(whole[max(len(whole)-8996, 0):])
		}
	}
}

func testCustomersKeys(t *testing.T, c client) {
	right, wrong := customer("", 1), customer("", 2)
	for _, data := range []string{"", "a guessable text"} {
		etag := c.want(200, put, "/k", data, right...).Header.Get("ETag")
		require.NotContains(t, etag, fmt.Sprintf("%x", md5.Sum([]byte(data))))
		require.NotEqual(t, harness.Hash([]byte(data)), workload.List(c.native(), "/objects/", "")[0].Hash)
		for _, key := range [][]string{nil, wrong} {
			c.want(400, get, "/k", "", append(key, "If-None-Match", etag)...)
			c.want(400, head, "/k", "", key...)
			c.want(400, get, "/k?attributes", "", append(key, "X-Amz-Object-Attributes", "Checksum")...)
		}
		c.want(400, put, "/copy", "", append(customer("Copy-Source-", 2), "X-Amz-Copy-Source", c.bucket+"/k")...)
		c.want(400, put, "/copy", "", append(right, "X-Amz-Copy-Source", c.bucket+"/k")...)
		require.Contains(t, string(c.native().Want(400, get, "/objects/k", nil).Body), "SSE-C")
		c.want(200, get, "/k", "", right...).holds(data)
	}
	upload := c.begin("/parts", right...)
	c.want(400, put, upload.partPath(1), "data")
	c.want(400, put, upload.partPath(1), "data", wrong...)

	for _, bad := range [][]string{right[:4], right[2:], slices.Concat(right[:4], wrong[4:]), append(right, sseHeader, "AES256"), append(right, "X-Forwarded-Proto", "http")} {
		require.NotContains(t, string(c.want(400, put, "/bad", "data", bad...).Body), right[3])
	}
	c.want(404, head, "/bad", "")
	for _, server := range c.store.APIs {
		require.NotContains(t, server.Output(), right[3])
	}
}

func testNamedKeys(t *testing.T, c client) {
	root := c.store.For(t)
	c.try(put, "/k", "data", sseHeader, "aws:kms", keyHeader, "third").fails(400, "KMS.NotFoundException")
	c.try(put, "?encryption", defaultEncryption("aws:kms", "third")).fails(400, "KMS.NotFoundException")
	root.Want(201, put, "/kms/third", nil)
	root.Want(409, put, "/kms/third", nil)
	c.want(200, put, "?encryption", defaultEncryption("aws:kms", "arn:aws:kms:us-east-1:000000000000:key/third"))
	require.Equal(t, "third", c.want(200, get, "?encryption", "").one("KMSMasterKeyID"))
	root.Want(409, del, "/kms/third", nil)
	c.settle()

	c.want(200, put, "/s3", "data")
	c.native().Put("native", []byte("data"))
	c.native().Want(200, post, "/transactions", []byte(`{"operations": [{"op": "put", "name": "step", "data": "ZGF0YQ=="}]}`))
	upload := c.begin("/parts")
	c.want(204, del, "?encryption", "")
	for i, path := range []string{"/s3", "/native", "/step"} {
		keys := harness.Decode[[]wire.NamedKey](t, root.Want(200, get, "/kms", nil))
		require.Equal(t, wire.NamedKey{Name: "third", Created: keys[2].Created, Versions: int64(4 - i), Bytes: int64(12 - 4*i)}, keys[2])
		require.Equal(t, "third", c.has(path, "data").Header.Get(keyHeader))
		c.want(204, del, path, "")
		root.Want(409, del, "/kms/third", nil)
	}
	c.want(204, del, upload.path, "")
	root.Want(204, del, "/kms/third", nil)
	c.try(put, "/k", "data", sseHeader, "aws:kms", keyHeader, "third").fails(400, "KMS.NotFoundException")
}

func testEqualContentIsSharedWithinAKey(t *testing.T, c client) {
	content := func() int64 {
		return harness.Decode[wire.Status](t, c.store.Want(200, get, "/status", nil)).Usage.ContentBytes
	}
	for seed, size := range []int{3000, 2 * mib} {
		data, before := random(100+seed, size), content()
		for i, s := range slices.Concat(schemes(), schemes()) {
			c.want(200, put, fmt.Sprint("/", size, "/", i), data, s.write...)
		}
		require.EqualValues(t, (3+4)*size, content()-before, "once for each of the store's keys, and each time under a customer's")
	}
}

func TestACustomersKeyNeedsTLSOrANamedProxy(t *testing.T) {
	t.Parallel()
	c := newClient(t, harness.Up(t, harness.Options{Disks: 1})).newBucket()
	require.Contains(t, c.want(400, put, "/k", "data", append(customer("", 1), "X-Forwarded-Proto", "https")...).one("Message"), "over TLS")
}

// The store starts without a key of its own, which a customer's does not need.
func TestUpkeepNeedsNoCustomersKey(t *testing.T) {
	t.Parallel()
	options := trusting()
	options.Disks = 3
	harness.InBothModes(t, options, func(t *testing.T, store *harness.Store) {
		c, key := newClient(t, store).servers()[0].newBucket(), customer("", 1)
		sizes := []int{1, 5000, mib, 3*mib + 7}
		check := func() {
			for i, size := range sizes {
				c.want(200, get, fmt.Sprint("/", i), "", key...).holds(random(i, size))
			}
		}
		for i, size := range sizes {
			c.want(200, put, fmt.Sprint("/", i), random(i, size), key...)
		}
		c.want(200, put, "/dead", random(9, 12*mib), key...)
		c.want(204, del, "/dead", "")
		workload.Maintain(store.Client)
		require.Less(t, store.ShardBytes(), int64(8*mib), "compaction has moved what lives")
		check()

		workload.Empty(store, store.Disks[0])
		store.Want(204, post, "/scrub", nil)
		harness.Eventually(t, time.Minute, func() error {
			if lost, others := store.ShardBytes(store.Disks[0]), store.ShardBytes(store.Disks[1]); lost < others {
				return fmt.Errorf("repair has rebuilt %d of %d bytes", lost, others)
			}
			return nil
		})
		store.AddDisk()
		workload.AwaitStatus(store, 2*time.Minute, func(s wire.Status) bool {
			return slices.Equal(s.Geometries, []wire.Geometry{{DataShards: 2, ParityShards: 2}})
		})
		defer workload.Pull(store, store.Disks[1], store.Disks[2])()
		check()
	})
}
