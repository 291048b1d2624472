package cluster

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/meta"
	"doss/test/harness"
	"doss/test/services"
)

// refuses requires that a server, with some more arguments, exits at once and says why.
func refuses(t *testing.T, p *harness.Process, why string, args ...string) {
	t.Helper()
	result := harness.Run(t, p.Env, slices.Concat(p.Args[1:], args)...)
	require.Equal(t, 1, result.Code, result.Stderr)
	require.Contains(t, result.Stderr, why)
	require.NotContains(t, result.Stderr, "hunter2")
}

func TestServerThatIsNoReplicaSetIsRefusedWithAdvice(t *testing.T) {
	t.Parallel()
	mongo := ownMongo(t, services.Standalone)
	s := harness.NewCluster(t, harness.Options{Mongo: mongo})
	for _, p := range []*harness.Process{s.APIs[0], s.DataServers[0]} {
		refuses(t, p, "restart mongod with --replSet rs0, and run rs.initiate()")
		refuses(t, p, "is not a replica set", "--mongo", flagOf(p, "--mongo")+"?replicaSet=rs0")
	}

	// The advice works, and a server waits for its second step.
	member, data := mongo.Members[0], s.DataServers[0]
	member.Kill()
	member.Args = append(member.Args, "--replSet", "rs0", "--oplogSize", "64")
	require.NoError(t, member.Start())
	harness.Eventually(t, time.Minute, func() error {
		_, err := member.Run(bson.D{{Key: "ping", Value: 1}})
		return err
	})
	data.Start()
	awaitOutput(t, data, "its replica set has not been initiated", 1)
	_, err := member.Run(bson.D{{Key: "replSetInitiate", Value: bson.M{}}})
	require.NoError(t, err)
	awaitOutput(t, data, "msg=serving", 1)
}

func TestOnlyBlankDisksFoundACluster(t *testing.T) {
	t.Parallel()
	s := harness.NewCluster(t, harness.Options{})
	api, data := s.APIs[0], s.DataServers[0]
	for _, p := range s.APIs {
		p.Start()
		awaitOutput(t, p, "the metadata store is empty", 1)
	}
	s.Want(http.StatusOK, http.MethodGet, "/healthz", nil)
	s.Want(http.StatusServiceUnavailable, http.MethodGet, "/readyz", nil)
	s.Want(http.StatusServiceUnavailable, http.MethodPut, "/objects/a", []byte("a"))
	s.At(s.S3URL).Want(http.StatusServiceUnavailable, http.MethodGet, "/", nil)
	store := openMetadata(t, s)
	for _, table := range meta.Tables() {
		records, err := store.Scan(t.Context(), table, meta.Range{}, 1)
		require.NoError(t, err)
		require.Empty(t, records)
	}
	s.APIs[1].Stop() // cleanly, though it never started

	s.Start()
	fill(s.Client, 1).check(s)
	s.Stop()
	files := s.ShardFiles()
	refuses(t, api, "another cluster secret", "--cluster-secret", "hunter2-hunter2")
	refuses(t, data, "another cluster secret", "--cluster-secret", "hunter2-hunter2")
	s.LoseMetadata()
	refuses(t, data, "the metadata store is empty")
	require.Equal(t, files, s.ShardFiles())
}

func TestBadSettingsAreNamed(t *testing.T) {
	t.Parallel()
	s := harness.NewCluster(t, harness.Options{})
	api, data := s.APIs[0], s.DataServers[0]
	for _, p := range []*harness.Process{api, data} {
		refuses(t, p, "--mongo is not usable", "--mongo", "mongodb://u:hunter2%@127.0.0.1/")
		refuses(t, p, "--amqp is not usable", "--amqp", "mq://u:hunter2@127.0.0.1/")
	}
	refuses(t, api, "holds no PEM certificate", "--tls-ca", s.Nginx.AccessLog)
	refuses(t, data, "--advertise HOST:", "--advertise", "0.0.0.0:"+data.URL[strings.LastIndex(data.URL, ":")+1:])
}
