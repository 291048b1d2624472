package harness

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/services"
)

// Cluster starts two apiServers behind nginx, and a dataServer for each disk: DataServers[i] holds Disks[i].
func Cluster(t testing.TB, o Options) *Store {
	t.Helper()
	s := NewCluster(t, o)
	s.Start()
	return s
}

// NewCluster is Cluster without the start of its doss processes.
func NewCluster(t testing.TB, o Options) *Store {
	t.Helper()
	shared.start(t)
	s := newStore(t, o)
	c := cluster{
		store: s, database: "doss_" + rand.Text()[:12], disksPerHost: cmp.Or(o.DisksPerHost, 1),
		mongo: cmp.Or(o.Mongo, shared.mongo), rabbit: cmp.Or(o.Rabbit, shared.rabbit),
	}
	if o.Mongo == nil {
		t.Cleanup(func() { assert.NoError(t, c.mongo.Drop(c.database)) }) // after the servers, whose cleanups come later
	}
	addresses := func() services.Addresses { return services.Addresses{Native: FreeAddress(t), S3: FreeAddress(t)} }
	front, apis := addresses(), [2]services.Addresses{addresses(), addresses()}
	s.Client, s.S3URL, s.Layout = NewClient(t, "http://"+front.Native), "http://"+front.S3, c
	for i, api := range apis {
		s.APIs = append(s.APIs, c.server("api", i, api.Native, "--s3-listen", api.S3))
	}
	for range s.Disks {
		c.addDataServer()
	}
	nginx, err := services.StartNginx(s.dir, front, apis)
	t.Cleanup(nginx.Kill)
	Need(t, err)
	s.Nginx = nginx
	return s
}

type cluster struct {
	store        *Store
	mongo        *services.Mongo
	rabbit       *services.Rabbit
	database     string
	disksPerHost int
}

func (c cluster) server(command string, i int, address string, flags ...string) *Process {
	args := append([]string{c.store.binary, command, "--mongo", c.mongo.URI(c.database), "--amqp", c.rabbit.URL(), "--listen", address}, flags...)
	p := NewProcess(c.store.T, fmt.Sprint("doss ", command, " ", i+1), c.store.Env, args...)
	p.URL = "http://" + address
	return p
}

func (c cluster) addDataServer() *Process {
	s := c.store
	i := len(s.DataServers)
	p := c.server("data", i, FreeAddress(s.T), "--disks", s.Disks[i], "--host", fmt.Sprint("host", i/c.disksPerHost+1))
	s.DataServers = append(s.DataServers, p)
	return p
}

func (c cluster) AddDisk() {
	dir := c.store.newDisk()
	c.addDataServer().Start()
	c.store.awaitDisk(dir, true)
}

func (c cluster) LoseMetadata() { require.NoError(c.store.T, c.mongo.Drop(c.database)) }

func (c cluster) MetadataFlags() []string { return []string{"--mongo", c.mongo.URI(c.database)} }
