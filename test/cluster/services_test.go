package cluster

import (
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/common"
	"doss/test/harness"
	"doss/test/services"
	"doss/wire"
)

func TestStoppingRabbitMQFailsNoRequest(t *testing.T) {
	t.Parallel()
	rabbit, err := services.StartRabbit(t.TempDir())
	t.Cleanup(rabbit.Close)
	harness.Need(t, err)
	s := harness.Cluster(t, harness.Options{Rabbit: rabbit})
	connected := func(times int) {
		for _, p := range s.Servers() {
			awaitOutput(t, p, "heartbeats through RabbitMQ", times)
		}
	}
	connected(1)
	load := startLoad(t, s)
	rabbit.Kill()
	time.Sleep(4 * common.HeartbeatInterval) // long enough for every disk to have fallen silent
	for _, api := range s.APIs {
		require.NotContains(t, api.Output(), "a disk is offline")
	}

	// Probes find a dataServer dead and alive again, and servers start without the broker.
	restarted := s.DataServers[0]
	restarted.Kill()
	awaitState(s, restarted, wire.DiskOffline)
	restarted.Start()
	awaitState(s, restarted, wire.DiskOnline)
	require.Empty(t, finish(s, load))
	s.APIs[0].Stop()
	s.Start()
	fill(s.At(s.APIs[0].URL), 1).check(s)

	require.NoError(t, rabbit.Start())
	connected(2)
	for _, p := range s.Servers() {
		require.NotContains(t, p.Output(), "guest", "the broker's password is in the log")
	}
}

func TestNewPrimaryHasEveryAcknowledgedWrite(t *testing.T) {
	t.Parallel()
	mongo := ownMongo(t, 3)
	s := harness.Cluster(t, harness.Options{Mongo: mongo})
	load := startLoad(t, s)
	old, err := mongo.Primary()
	require.NoError(t, err)
	harness.Eventually(t, time.Minute, func() error {
		_, err := old.Run(bson.D{{Key: "replSetStepDown", Value: 20}})
		return err
	})
	load.Await(t, progress)
	primary, err := mongo.Primary()
	require.NoError(t, err)
	require.NotSame(t, old, primary)
	require.Empty(t, load.Failures(), "a step-down costs only time")

	// After a crash the election may take longer than requests wait.
	_, err = old.Run(bson.D{{Key: "replSetFreeze", Value: 0}})
	require.NoError(t, err)
	primary.Kill()
	load.Await(t, progress)
	for _, failure := range finish(s, load) {
		require.ErrorContains(t, failure, "status 503")
	}
	page := harness.Decode[wire.Page](t, s.Want(http.StatusOK, http.MethodGet, "/objects/", nil))
	require.NotEmpty(t, page.Objects)
	for _, object := range page.Objects {
		require.EqualValues(t, 1, object.Version, "%s was committed twice", object.Name)
	}
}

func TestRequestsGet503WhileMongoDBIsDown(t *testing.T) {
	t.Parallel()
	mongo := ownMongo(t, 1)
	s := harness.Cluster(t, harness.Options{Mongo: mongo})
	stored := fill(s.Client, 1)
	mongo.Members[0].Kill()
	// One server of each kind starts during the outage.
	late := []*harness.Process{s.APIs[1], s.DataServers[0]}
	for _, p := range late {
		p.Kill()
		p.Start()
	}

	// The first request waits for an election. Later ones do not.
	c, limit := s.At(s.APIs[0].URL), 10*time.Second
	for _, request := range [][2]string{
		{http.MethodPut, "/objects/a"}, {http.MethodPut, "/objects/a"}, {http.MethodGet, "/objects/1/1"},
		{http.MethodGet, "/objects/"}, {http.MethodDelete, "/objects/1/1"}, {http.MethodGet, "/readyz"},
	} {
		started := time.Now()
		reply := c.Want(http.StatusServiceUnavailable, request[0], request[1], map[string][]byte{http.MethodPut: []byte("data")}[request[0]])
		require.Less(t, time.Since(started), limit, request)
		require.NotEmpty(t, reply.Header.Get("Retry-After"))
		limit = 2 * time.Second
	}
	c.Want(http.StatusOK, http.MethodGet, "/healthz", nil)
	for _, p := range late {
		awaitOutput(t, p, `msg="waiting to start" reason="MongoDB is out of reach`, 1)
	}

	require.NoError(t, mongo.Members[0].Start())
	s.Start() // starts nothing: it only waits
	stored.check(s)
	for seed, api := range s.APIs {
		fill(s.At(api.URL), 2+seed).check(s)
	}
	s.AddDisk()
	harness.Eventually(t, time.Minute, func() error {
		if journal := harness.Decode[wire.Status](t, s.Want(http.StatusOK, http.MethodGet, "/status", nil)).Journal; journal.LagSeconds > 5 {
			return fmt.Errorf("the journal has not caught up: %+v", journal)
		}
		return nil
	})
}
