package bench

import (
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/services"
	"doss/test/workload"
)

func clusterWithOwnMongo(b *testing.B) (*harness.Store, *services.Member) {
	mongo, err := services.StartMongo(b.TempDir(), 1)
	b.Cleanup(mongo.Close)
	harness.Need(b, err)
	return harness.Cluster(b, harness.Options{Mongo: mongo}), mongo.Members[0]
}

// mongoWork is what a member has done since it started.
type mongoWork struct{ commands, microseconds, transactions, aborts float64 }

func readMongoWork(b *testing.B, member *services.Member) (w mongoWork) {
	status, err := member.Run(bson.D{{Key: "serverStatus", Value: 1}})
	require.NoError(b, err)
	number := func(path ...string) float64 { return float64(status.Lookup(path...).AsInt64()) }
	for _, name := range []string{"find", "aggregate", "getMore", "insert", "update", "delete", "findAndModify", "commitTransaction"} {
		w.commands += number("metrics", "commands", name, "total")
	}
	w.microseconds = number("extra_info", "user_time_us") + number("extra_info", "system_time_us")
	w.transactions, w.aborts = number("transactions", "totalStarted"), number("transactions", "totalAborted")
	return w
}

// BenchmarkMongoWork measures the commands and the processor time that MongoDB spends on a small put and get, and the
// transactions that abort. Each apiServer has its own clients and names. Another one serves the gets, so that it has
// nothing cached.
func BenchmarkMongoWork(b *testing.B) {
	const count = 40_000
	for _, servers := range []int{1, 8} {
		b.Run(fmt.Sprint("apiServers=", servers), func(b *testing.B) {
			s, member := clusterWithOwnMongo(b)
			for len(s.APIs) < servers {
				address := harness.FreeAddress(b)
				api := harness.NewProcess(b, "doss api", s.Env, append(slices.Clone(s.APIs[0].Args), "--listen", address, "--s3-listen", "off")...)
				api.URL, s.APIs = "http://"+address, append(s.APIs, api)
				api.Start()
				harness.Eventually(b, time.Minute, func() error { return s.At(api.URL).Try(http.MethodGet, "/readyz", nil).Is(http.StatusOK) })
			}
			measure := func(unit string, shift int, do func(harness.Client, ...workload.Object)) (transactions, aborts float64) {
				before := readMongoWork(b, member)
				var wg sync.WaitGroup
				for i := range servers {
					api := s.APIs[(i+shift)%len(s.APIs)]
					wg.Go(func() { do(s.At(api.URL), workload.Series(fmt.Sprint(i, "/"), count/servers, 4*common.KiB)...) })
				}
				wg.Wait()
				after := readMongoWork(b, member)
				b.ReportMetric((after.commands-before.commands)/count, "commands/"+unit)
				b.ReportMetric((after.microseconds-before.microseconds)/count, "mongod-µs/"+unit)
				return after.transactions - before.transactions, after.aborts - before.aborts
			}
			transactions, aborts := measure("put", 0, workload.Put)
			b.ReportMetric(100*aborts/transactions, "%aborted")
			b.ReportMetric(transactions, "transactions")
			measure("get", 1, workload.Check)
		})
	}
}

// BenchmarkMongoCost measures the bytes that one object costs MongoDB.
func BenchmarkMongoCost(b *testing.B) {
	const count = 50_000
	s, member := clusterWithOwnMongo(b)
	workload.Put(s.At(s.APIs[0].URL), workload.Series("some/path/", count, 4*common.KiB)...) // the names have 16 bytes
	_, err := member.Run(bson.D{{Key: "fsync", Value: 1}})
	require.NoError(b, err)
	names, err := member.Client.ListDatabaseNames(b.Context(), bson.M{"name": bson.Regex{Pattern: "^doss"}})
	require.NoError(b, err)
	var documents, stored float64
	for _, table := range []meta.Table{meta.Versions, meta.Entries, meta.Blobs} {
		stats, err := member.Client.Database(names[0]).RunCommand(b.Context(), bson.M{"collStats": string(table)}).Raw()
		require.NoError(b, err)
		documents += float64(stats.Lookup("size").AsInt64())
		stored += float64(stats.Lookup("storageSize").AsInt64() + stats.Lookup("totalIndexSize").AsInt64())
	}
	b.ReportMetric(documents/count, "BSON-B/object")
	b.ReportMetric(stored/count, "disk-B/object")
}
