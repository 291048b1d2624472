package s3_test

import (
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/services"
)

func TestConditionalPutWithoutMetadata(t *testing.T) {
	t.Parallel()
	mongo, err := services.StartMongo(t.TempDir(), 1)
	t.Cleanup(mongo.Close)
	harness.Need(t, err)
	c := newClient(t, harness.Cluster(t, harness.Options{Mongo: mongo})).newBucket()
	for _, server := range c.servers() {
		server.want(200, put, "/k", "original") // so that it has the bucket cached and a chunk open
	}

	mongo.Members[0].Kill()
	conditions := [][]string{{"If-None-Match", "*"}, {"If-Match", `"other"`}}
	replies := make([]reply, len(conditions))
	var wg sync.WaitGroup
	for i, condition := range conditions {
		wg.Go(func() { replies[i] = c.try(put, "/k", "changed", condition...) })
	}
	wg.Wait()
	for _, reply := range replies {
		reply.fails(503, "ServiceUnavailable")
		require.NotEmpty(t, reply.Header.Get("Retry-After"))
	}

	require.NoError(t, mongo.Members[0].Start())
	for _, server := range c.servers() {
		harness.Eventually(t, time.Minute, func() error { return server.try(put, "/k", "changed", conditions[0]...).Is(412) })
	}
	c.has("/k", "original")
}
