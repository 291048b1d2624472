package services

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"go.mongodb.org/mongo-driver/v2/bson"
	"go.mongodb.org/mongo-driver/v2/mongo"
	"go.mongodb.org/mongo-driver/v2/mongo/options"
)

// Mongo is a replica set or, with Standalone, one server that belongs to none.
type Mongo struct {
	Members    []*Member
	standalone bool
	config     bson.M
}

// ElectionTimeout is how long members wait for one that is silent. It is short, so that tests of elections are.
const ElectionTimeout = 2 * time.Second

// Standalone is the size to give StartMongo for a server that is no replica set.
const Standalone = 0

// Member is one mongod.
type Member struct {
	Daemon
	Port Port
	// Name is the member's in a Network, and proxy its address there.
	Name, proxy string
	// Client talks to this member alone.
	Client *mongo.Client
}

// StartMongo starts a replica set of some size in a directory, and waits until it takes writes.
// It refuses any query that would scan a collection. Call Close even if it fails.
func StartMongo(dir string, size int) (*Mongo, error) { return StartMongoBehind(nil, dir, size) }

// StartMongoBehind is StartMongo for members that clients, and the other members, reach through a network's proxies.
func StartMongoBehind(network *Network, dir string, size int) (*Mongo, error) {
	m := &Mongo{standalone: size == Standalone}
	program, err := find("mongod")
	if err != nil {
		return m, err
	}
	var members bson.A
	for i := range max(size, 1) {
		name := fmt.Sprint("mongod", i+1)
		member, err := m.add(program, filepath.Join(dir, name))
		if err != nil {
			return m, err
		}
		if member.Name = name; network != nil {
			network.Name(name, member.process.Pid)
			if member.proxy, err = network.Proxy(name, member.Port.Address()); err != nil {
				return m, err
			}
		}
		members = append(members, bson.M{"_id": i, "host": member.Address()})
	}
	for _, member := range m.Members {
		if err := member.Await(listening(member.Port.Address())); err != nil {
			return m, err
		}
	}
	if m.standalone {
		return m, nil
	}
	m.config = bson.M{"_id": "rs0", "members": members, "settings": bson.M{
		"electionTimeoutMillis": ElectionTimeout.Milliseconds(), "heartbeatIntervalMillis": 500, "catchUpTimeoutMillis": 500,
	}}
	if _, err := m.Members[0].Run(bson.D{{Key: "replSetInitiate", Value: m.config}}); err != nil {
		return m, err
	}
	_, err = m.Primary()
	return m, err
}

func (m *Mongo) add(program, dir string) (member *Member, err error) {
	member = &Member{}
	m.Members = append(m.Members, member)
	if member.Port, err = Reserve(); err != nil {
		return nil, err
	}
	member.Log, member.Args = dir+".log", []string{
		program, "--dbpath", dir, "--bind_ip", "127.0.0.1", "--port", member.Port.Number(), "--nounixsocket", "--quiet",
		"--wiredTigerCacheSizeGB", "0.5", "--setParameter", "diagnosticDataCollectionEnabled=false",
		"--setParameter", "enableTestCommands=1", "--setParameter", "notablescan=1",
	}
	if !m.standalone {
		member.Args = append(member.Args, "--replSet", "rs0", "--oplogSize", "256")
	}
	if err := errors.Join(os.MkdirAll(dir, 0o700), member.Start()); err != nil {
		return nil, err
	}
	member.Client, err = mongo.Connect(options.Client().SetHosts([]string{member.Port.Address()}).SetDirect(true))
	return member, err
}

// Address is the member's in the replica set's configuration.
func (m *Member) Address() string { return cmp.Or(m.proxy, m.Port.Address()) }

// Run runs an administrative command.
func (m *Member) Run(command bson.D) (bson.Raw, error) {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	return m.Client.Database("admin").RunCommand(ctx, command).Raw()
}

// IsPrimary reports whether the member takes itself for the primary.
func (m *Member) IsPrimary() bool {
	hello, _ := m.Run(bson.D{{Key: "hello", Value: 1}}) // one that fails is not the primary
	writable, _ := hello.Lookup("isWritablePrimary").BooleanOK()
	return writable
}

// Primary waits until a member takes writes, and returns it. Some member must be running.
func (m *Mongo) Primary() (primary *Member, err error) {
	watched := m.Members[0]
	for _, member := range m.Members {
		if member.Running() {
			watched = member
		}
	}
	err = watched.Await(func() error {
		for _, member := range m.Members {
			if !member.Running() {
				continue
			}
			if member.IsPrimary() {
				primary = member
				return nil
			}
		}
		return errors.New("there is no primary")
	})
	return primary, err
}

// URI names a database.
func (m *Mongo) URI(database string) string {
	var hosts []string
	for _, member := range m.Members {
		hosts = append(hosts, member.Address())
	}
	uri := "mongodb://" + strings.Join(hosts, ",") + "/" + database
	if !m.standalone {
		uri += "?replicaSet=rs0"
	}
	return uri
}

// Drop deletes a database.
func (m *Mongo) Drop(database string) error {
	primary, err := m.Primary()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	// A transaction that a killed server left open would hold the drop up for over a minute.
	admin, sessions := primary.Client.Database("admin"), []bson.Raw{}
	cursor, err := admin.Aggregate(ctx, bson.A{
		bson.M{"$currentOp": bson.M{"idleSessions": true}},
		bson.M{"$match": bson.M{"appName": "doss/" + database, "transaction": bson.M{"$exists": true}}},
		bson.M{"$replaceWith": bson.M{"id": "$lsid.id"}},
	})
	if err == nil {
		err = cursor.All(ctx, &sessions)
	}
	if err == nil && len(sessions) > 0 {
		_, err = primary.Run(bson.D{{Key: "killSessions", Value: sessions}})
	}
	if err != nil {
		return err
	}
	return primary.Client.Database(database).Drop(ctx)
}

// Close kills every member.
func (m *Mongo) Close() {
	for _, member := range m.Members {
		if member.Client != nil {
			ctx, cancel := context.WithTimeout(context.Background(), 100*time.Millisecond)
			_ = member.Client.Disconnect(ctx) // the server may be gone
			cancel()
		}
		member.Kill()
		member.Port.Release()
	}
}
