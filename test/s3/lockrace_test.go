package s3_test

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/workload"
)

// racer locks versions of its own, and tries to remove anyone's. It has the root key.
type racer struct {
	client
	rng    *rand.Rand
	counts *raceCounts
}

type raceCounts struct{ kept, refused, removed atomic.Int64 }

// bypassed starts the names on which governance is bypassed, and so protects nothing.
const bypassed = "bypassed"

func (r racer) name() string {
	return []string{"a", "b", bypassed + "a", bypassed + "b"}[r.rng.IntN(4)]
}

func (r racer) count(reply harness.Reply) {
	switch reply.Status {
	case 204:
		r.counts.removed.Add(1)
	case 403:
		r.counts.refused.Add(1)
	}
	assert.NoError(r.t, reply.Err)
	assert.Less(r.t, reply.Status, 500, "%s", reply.Body)
}

// removals has every request that could cost a name a version, or weaken its lock.
func (r racer) removals(name string) []func() harness.Reply {
	native, bypass := r.native(), fmt.Sprint(strings.HasPrefix(name, bypassed))
	ids := append(r.try(get, "?versions&prefix="+name, "").all("VersionId"), "null")
	path, number := "/"+name+"?versionId="+ids[r.rng.IntN(len(ids))], fmt.Sprint(name, "?version=", 1+r.rng.IntN(2*len(ids)))
	s3 := func(method, path, body string, headers ...string) func() harness.Reply {
		return func() harness.Reply { return r.try(method, path, body, append(headers, bypassHeader, bypass)...).Reply }
	}
	rest := func(method, path, body string, headers ...string) func() harness.Reply {
		return func() harness.Reply { return native.Try(method, path, []byte(body), headers...) }
	}
	batch := "<Delete><Object><Key>" + name + "</Key><VersionId>" + strings.Join(ids, "</VersionId></Object><Object><Key>"+name+"</Key><VersionId>") + "</VersionId></Object></Delete>"
	imported := `{"id": "null", "time": "` + date(0) + `", "deleted": true, "after": ` + fmt.Sprint(len(ids)) + `}`
	return []func() harness.Reply{
		s3(del, path, ""), s3(del, path, ""), s3(post, "?delete", batch), s3(del, "/"+name, ""), s3(put, "/"+name, "overwritten"),
		s3(put, "/"+r.name()+"?renameObject", "", "X-Amz-Rename-Source", name),
		s3(put, path+"&retention", "<Retention/>"), s3(put, path+"&retention", retaining("GOVERNANCE", date(day/24))),
		s3(put, "?versioning", "<VersioningConfiguration><Status>Suspended</Status></VersioningConfiguration>"), s3(del, "", ""),
		rest(del, "/objects/"+number+"&bypassGovernance="+bypass, ""), rest(del, "/objects/"+name, ""), rest(post, "/restore/"+name, ""),
		rest(put, "/locks/"+number+"&bypassGovernance="+bypass, `{"retention": {}}`),
		rest(post, "/transactions", `{"operations": [{"op": "move", "from": "`+name+`", "name": "moved"}, {"op": "delete", "name": "moved"}]}`),
		rest(put, "/imports/"+name, imported, "Doss-Description-Length", fmt.Sprint(len(imported))),
		rest(del, "/kms/vault", ""),
		func() harness.Reply { return native.In("").Try(del, "/trash/"+r.bucket, nil) },
		func() harness.Reply { return native.In("").Try(post, "/maintain?grace=0s", nil) },
	}
}

func (r racer) remove(name string) {
	removals := r.removals(name)
	r.count(removals[r.rng.IntN(len(removals))]())
}

// round returns the version that it has locked for good, if any.
func (r racer) round(data string) (path string) {
	name := r.name()
	made := r.try(put, "/"+name, data)
	path = "/" + name + "?versionId=" + made.Header.Get("X-Amz-Version-Id")
	assert.NoError(r.t, made.Is(200))
	kind := r.rng.IntN(3)
	lock := [][2]string{{"&legal-hold", holding("ON")}, {"&retention", retaining("COMPLIANCE", date(day))}, {"&retention", retaining("GOVERNANCE", date(day))}}[kind]
	// It may have been removed by now, or given another retention.
	if r.rng.IntN(4) == 0 || r.try(put, path+lock[0], lock[1]).Status != 200 || kind == 2 && strings.HasPrefix(name, bypassed) {
		r.remove(name)
		return ""
	}
	for range 3 {
		r.remove(name)
	}
	r.counts.kept.Add(1)
	assert.Equal(r.t, data, string(r.try(get, path, "").Body), "%s with %s", path, lock[1])
	if kind == 0 {
		assert.NoError(r.t, r.try(put, path+lock[0], holding("OFF")).Is(200))
		return ""
	}
	return path
}

func TestNoSequenceOfRemovalsLosesALockedVersion(t *testing.T) {
	t.Parallel()
	const seed, racers = 18, 6
	rounds := 12
	if harness.Long() {
		rounds = 150
	}
	harness.InBothModes(t, harness.Options{Env: []string{harness.WithKey(1)}}, func(t *testing.T, store *harness.Store) {
		c := newClient(t, store).in("race").lockedBucket()
		store.Want(201, put, "/kms/vault", nil)
		store.Want(200, put, "/buckets/"+c.bucket, []byte(`{"keepVersions": 2, "purgeDeleted": true, "encryption": {"mode": "aws:kms", "key": "vault"}}`))
		c.want(200, put, "?lifecycle", "<LifecycleConfiguration><Rule><Status>Enabled</Status><Filter/><Expiration><Date>2020-01-01T00:00:00Z</Date></Expiration>"+
			"<NoncurrentVersionExpiration><NoncurrentDays>1</NoncurrentDays></NoncurrentVersionExpiration></Rule></LifecycleConfiguration>")
		var counts raceCounts
		var wg sync.WaitGroup
		locked := make([]map[string]string, racers)
		for i := range locked {
			locked[i] = map[string]string{}
			wg.Go(func() {
				r := racer{c, rand.New(rand.NewPCG(seed, uint64(i))), &counts}
				for round := range rounds {
					data := fmt.Sprint("version ", i, " ", round)
					locked[i][r.round(data)] = data
				}
			})
		}
		wg.Wait()
		store.Want(200, del, "/trash/"+c.bucket, nil)
		workload.Maintain(store.Client)
		for _, versions := range locked {
			delete(versions, "")
			for path, data := range versions {
				c.has(path, data)
			}
		}
		t.Logf("%d versions were kept; %d requests were refused and %d removed something", counts.kept.Load(), counts.refused.Load(), counts.removed.Load())
		require.Positive(t, min(counts.kept.Load(), counts.refused.Load(), counts.removed.Load()))
		workload.Audit(store)
	})
}
