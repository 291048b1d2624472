package bench

import (
	"testing"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/common"
	"doss/meta"
	"doss/test/harness"
	"doss/test/services"
	"doss/test/workload"
)

// BenchmarkMongoCost measures what one object costs MongoDB, in bytes and in commands.
func BenchmarkMongoCost(b *testing.B) {
	const count = 50_000
	mongo, err := services.StartMongo(b.TempDir(), 1)
	b.Cleanup(mongo.Close)
	harness.Need(b, err)
	s, member := harness.Cluster(b, harness.Options{Mongo: mongo}), mongo.Members[0]
	commands := func() (n float64) {
		status, err := member.Run(bson.D{{Key: "serverStatus", Value: 1}})
		require.NoError(b, err)
		for _, name := range []string{"find", "insert", "update", "delete", "findAndModify", "commitTransaction"} {
			n += float64(status.Lookup("metrics", "commands", name, "total").AsInt64())
		}
		return n
	}
	// The names have 16 bytes.
	objects, one := workload.Series("some/path/", count, 4*common.KiB), s.At(s.APIs[0].URL)
	for _, step := range []struct {
		unit string
		do   func(harness.Client, ...workload.Object)
	}{{"commands/put", workload.Put}, {"commands/get", workload.Check}} {
		before := commands()
		step.do(one, objects...)
		b.ReportMetric((commands()-before)/count, step.unit)
	}
	_, err = member.Run(bson.D{{Key: "fsync", Value: 1}})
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
