package deploy

import (
	"bytes"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/stretchr/testify/require"

	"doss/common"
	"doss/deploy"
	"doss/test/harness"
	"doss/test/services"
)

// replicaSet is three members on loopback, and the manual that names them.
type replicaSet struct {
	manual
	addresses []string
	members   []*services.Daemon
	// primary is the member that was elected first.
	primary int
}

// followMongoRecipe adds extra to each member's configuration, and reaches the members with secure, which may be nil.
func followMongoRecipe(m manual, extra string, secure *tls.Config) replicaSet {
	t, dir := m.t, m.t.TempDir()
	set := replicaSet{addresses: []string{harness.FreeAddress(t), harness.FreeAddress(t), harness.FreeAddress(t)}}
	set.manual = m.with(
		"db1.example:27017", set.addresses[0], "db2.example:27017", set.addresses[1], "db3.example:27017", set.addresses[2],
		"localhost,db1.example", "127.0.0.1", "/etc/mongod.key", filepath.Join(dir, "mongod.key"),
		// Only so that elections are short.
		`"members":`, `"settings": {"electionTimeoutMillis": 3000, "heartbeatIntervalMillis": 500}, "members":`,
	)
	steps := set.blocks("MongoDB", 4)
	shell(t, dir, nil, steps[0])
	var shells []*mongosh
	for _, address := range set.addresses {
		_, port, _ := net.SplitHostPort(address)
		conf := filepath.Join(dir, port+".conf")
		write(t, conf, set.with("port: 27017", "port: "+port, "/var/lib/mongodb", t.TempDir()).blocks("MongoDB", 4)[1]+extra)
		member, err := services.StartMongod(conf, address)
		t.Cleanup(member.Kill)
		harness.Need(t, err)
		set.members, shells = append(set.members, member), append(shells, openMongosh(t, address, secure))
	}
	shells[0].run(steps[2])
	harness.Eventually(t, time.Minute, func() error {
		set.primary = slices.IndexFunc(shells, func(member *mongosh) bool {
			hello, _ := member.command("admin", `{"hello": 1}`) // one that fails is not the primary
			writable, _ := hello.Lookup("isWritablePrimary").BooleanOK()
			return writable
		})
		if set.primary < 0 {
			return errors.New("there is no primary")
		}
		return nil
	})
	shells[set.primary].run(steps[3])
	return set
}

// configure gives a cluster's servers the manual's settings in place of their own.
func configure(s *harness.Store, env []string, flags ...string) {
	for _, p := range s.Servers() {
		p.Env = slices.Concat(p.Env, env)
		for _, flag := range flags {
			dropFlag(p, flag)
		}
	}
}

func TestManualsReplicaSet(t *testing.T) {
	t.Parallel()
	set := followMongoRecipe(readManual(t), "", nil)
	_, err := openMongosh(t, set.addresses[set.primary], nil).command("doss", `{"find": "nodes"}`)
	require.ErrorContains(t, err, "requires authentication")

	s := harness.NewCluster(t, harness.Options{})
	configure(s, settings(t, set.blocks("The servers", 1)[0]), "--mongo") // --amqp stays, and outranks its variable
	s.Start()
	data := harness.Random(1, 100_000)
	s.Put("before", data)

	// Only a set of three goes on without its primary.
	set.members[set.primary].Kill()
	harness.Eventually(t, time.Minute, func() error { return s.Try(http.MethodPut, "/objects/after", data).Is(http.StatusOK) })
	harness.Eventually(t, time.Minute, func() error { return errors.Join(s.Has("before", data), s.Has("after", data)) })
	for _, p := range s.Servers() {
		require.NotContains(t, p.Output(), "Unauthorized", "%s needs more than the manual's role", p.Name)
	}
}

// followNginxRecipes starts nginx with TLS on both sides, in front of a cluster's apiServers.
func followNginxRecipes(m manual, s *harness.Store) (*services.Nginx, services.Addresses) {
	t, dir := m.t, m.t.TempDir()
	conf := filepath.Join(dir, "edited.conf")
	write(t, conf, deploy.NginxConf)
	for _, heading := range []string{"TLS from nginx to the apiServers", "TLS from clients to nginx"} {
		steps := m.with("/etc/nginx/nginx.conf", conf).blocks(heading, 2)
		shell(t, dir, nil, steps[0])
		write(t, conf, strings.Replace(string(read(t, conf)), "\nhttp {\n", "\nhttp {\n"+steps[1], 1))
	}
	front := services.Addresses{Native: harness.FreeAddress(t), S3: harness.FreeAddress(t)}
	var apis [2]services.Addresses
	for i, p := range s.APIs {
		apis[i] = services.Addresses{Native: flagOf(p, "--listen"), S3: flagOf(p, "--s3-listen")}
	}
	nginx, err := services.NewNginx(dir, string(read(t, conf)), front, apis)
	t.Cleanup(nginx.Kill)
	harness.Need(t, err)
	require.NoError(t, nginx.Start())
	return nginx, front
}

func followRabbitRecipes(m manual) manual {
	t := m.t
	rabbit, err := services.StartRabbitWith(t.TempDir(), func(address string) string {
		return m.with("= 5671", "= "+address).blocks("TLS to RabbitMQ", 2)[0]
	})
	t.Cleanup(rabbit.Close)
	harness.Need(t, err)
	shell(t, t.TempDir(), rabbit.ControlEnv(), m.blocks("RabbitMQ", 1)[0])
	return m.with("mq.example:5671", rabbit.Address())
}

func TestManualsTLS(t *testing.T) {
	t.Parallel()
	files := t.TempDir()
	m := readManual(t).with("/etc/ssl/doss", files)
	openssl := m.blocks("Certificates", 2)
	shell(t, files, []string{"NAMES=IP:127.0.0.1,DNS:api.example"}, openssl[0]+openssl[1])
	authority := read(t, filepath.Join(files, "ca.pem"))

	m = followRabbitRecipes(m)
	mongoSteps := m.blocks("TLS to MongoDB", 3)
	shell(t, files, nil, mongoSteps[0])
	set := followMongoRecipe(m, mongoSteps[1], harness.Trusting(t, authority))

	s := harness.NewCluster(t, harness.Options{})
	env := settings(t, set.blocks("The servers", 1)[0], mongoSteps[2], m.blocks("TLS to RabbitMQ", 2)[1], m.blocks("TLS to the servers", 1)[0])
	configure(s, env, "--mongo", "--amqp")
	useTLS(s, authority)
	s.Start()
	_, front := followNginxRecipes(m, s)
	s.URL = "https://" + front.Native

	data := harness.Random(1, 3*common.MiB)
	s.Put("native", data)
	got := s.Doss("get", "native", "-", "--tls-ca", filepath.Join(files, "ca.pem"))
	require.True(t, got.Stdout == string(data), got.Stderr)
	s3, err := minio.New(front.S3, &minio.Options{Creds: credentials.NewStaticV4(harness.AccessKey, harness.SecretKey, ""), Secure: true, Transport: s.HTTP.Transport})
	require.NoError(t, err)
	_, err = s3.PutObject(t.Context(), "default", "s3", bytes.NewReader(data), int64(len(data)), minio.PutObjectOptions{})
	require.NoError(t, err)
	require.NoError(t, s.Has("s3", data))
	// The cluster would work without RabbitMQ, so only the logs tell.
	for _, p := range s.Servers() {
		awaitOutput(t, p, "heartbeats through RabbitMQ")
	}

	t.Run("NginxLogsWhyItRefusesACertificate", func(t *testing.T) {
		nginx, front := followNginxRecipes(manual{t, m.text}.with("proxy_ssl_name api.example", "proxy_ssl_name other.example"), s)
		c := s.For(t).At("https://" + front.Native)
		logs := func(path, text string) {
			c.Want(http.StatusServiceUnavailable, http.MethodGet, path, nil)
			harness.Eventually(t, 20*time.Second, func() error {
				if log, err := os.ReadFile(nginx.ErrorLog); !bytes.Contains(log, []byte(text)) {
					return errors.Join(err, fmt.Errorf("the error log lacks %q: %s", text, log))
				}
				return nil
			})
		}
		logs("/objects/native", "GET /readyz on the native port logs why")
		logs("/readyz", `certificate does not match "other.example"`)
		// The same connection must not go on logging at that level.
		c.Want(http.StatusServiceUnavailable, http.MethodGet, "/objects/native?X-Amz-Signature=hunter2", nil)
		require.NotContains(t, string(read(t, nginx.ErrorLog)), "hunter2")
	})
}
