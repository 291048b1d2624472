package harness

import (
	"cmp"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/services"
	"doss/wire"
)

// The secrets of every store under test.
const (
	AccessKey     = "test-root"
	SecretKey     = "test-root-secret"
	ClusterSecret = "test-cluster-secret"
)

// Options shape a store under test.
type Options struct {
	// Disks is their number. The default is the width of Geometry.
	Disks int
	// Env gives settings, as DOSS_NAME=VALUE, to every server.
	Env []string
	// Mongo and Rabbit, if set, serve a cluster in place of the shared ones, for a test that stops them.
	Mongo  *services.Mongo
	Rabbit *services.Rabbit
	// DisksPerHost, unless 0, is how many of a cluster's dataServers claim each host name.
	DisksPerHost int
	// Clock, unless nil, is the servers' wall clock.
	Clock *Clock
	// Place, unless nil, prepares each disk's directory, and the metadata's of doss up, before it is first used.
	Place func(dir string)
}

// Store is a running store, in either mode. Its Client holds the root key and, in a cluster, goes through nginx.
type Store struct {
	Client
	// S3URL is the S3 endpoint that goes with the Client's URL.
	S3URL string
	// APIs serve requests, and DataServers hold the disks. Under doss up there is one of the first and none of the second.
	APIs, DataServers []*Process
	// Disks are the disks' directories.
	Disks []string
	// Env is what every server gets.
	Env []string
	Layout
	// Nginx stands in front of a cluster.
	Nginx *services.Nginx

	dir, binary string
	place       func(dir string)
}

// Layout is what differs between the modes.
type Layout interface {
	// AddDisk brings a new, empty disk into the running store, and appends it to Disks.
	AddDisk()
	// LoseMetadata leaves the stopped servers with an empty metadata store.
	LoseMetadata()
	// MetadataFlags tell a command such as doss recover where the metadata store is.
	MetadataFlags() []string
}

func newStore(t testing.TB, o Options) *Store {
	s := &Store{dir: t.TempDir(), binary: Binary(), place: o.Place}
	if s.place == nil {
		s.place = func(string) {}
	}
	s.Env = slices.Concat([]string{"DOSS_ACCESS_KEY=" + AccessKey, "DOSS_SECRET_KEY=" + SecretKey, "DOSS_CLUSTER_SECRET=" + ClusterSecret}, geometrySettings(), encryptionSettings(), o.Env)
	if o.Clock != nil {
		s.binary, s.Env = o.Clock.binary, append(s.Env, "TEST_DOSS_CLOCK="+o.Clock.link)
	}
	for range cmp.Or(o.Disks, Geometry().Width()) {
		s.newDisk()
	}
	return s
}

func (s *Store) newDisk() string {
	s.Disks = append(s.Disks, filepath.Join(s.dir, fmt.Sprint("disk", len(s.Disks)+1)))
	s.place(s.Disks[len(s.Disks)-1])
	return s.Disks[len(s.Disks)-1]
}

// Servers lists every doss process, apiServers first.
func (s *Store) Servers() []*Process { return slices.Concat(s.APIs, s.DataServers) }

// Launch starts the servers that are not running, and waits until the apiServers answer.
func (s *Store) Launch() {
	s.T.Helper()
	s.start("/healthz")
}

// Start is Launch, and also waits until writes would succeed and every apiServer has found the disks that are there.
func (s *Store) Start() {
	s.T.Helper()
	s.start("/readyz")
	for _, dir := range s.Disks[:len(s.DataServers)] {
		if _, err := os.Stat(filepath.Join(dir, "doss-disk.json")); err == nil {
			s.awaitDisk(dir, false)
		}
	}
}

// awaitDisk waits until each running apiServer has the disk online or, unless it is required, does not list it.
func (s *Store) awaitDisk(dir string, required bool) {
	s.T.Helper()
	for _, p := range s.APIs {
		Eventually(s.T, time.Minute, func() (err error) {
			if !p.Running() {
				return nil
			}
			reply := s.At(p.URL).Try(http.MethodGet, "/disks", nil)
			if err := reply.Is(http.StatusOK); err != nil {
				return err
			}
			if required {
				err = fmt.Errorf("%s does not list %s", p.Name, dir)
			}
			for _, disk := range Decode[[]wire.Disk](s.T, reply) {
				if disk.Path == dir && disk.Fault == "" {
					return nil
				} else if disk.Path == dir {
					err = fmt.Errorf("%s has %s offline: %s", p.Name, dir, disk.Fault)
				}
			}
			return err
		})
	}
}

// start takes the dataServers first: an apiServer probes every registered disk before it serves.
func (s *Store) start(path string) {
	s.T.Helper()
	for _, group := range [][]*Process{s.DataServers, s.APIs} {
		for _, p := range group {
			p.Start()
		}
		for _, p := range group {
			s.await(p, "/healthz")
		}
	}
	for _, p := range s.APIs {
		s.await(p, path)
	}
}

func (s *Store) await(p *Process, path string) {
	s.T.Helper()
	Eventually(s.T, time.Minute, func() error {
		require.True(s.T, p.Running(), "%s exited", p.Name)
		reply := s.At(p.URL).Try(http.MethodGet, path, nil)
		if err := reply.Is(http.StatusOK); err != nil {
			return fmt.Errorf("%s: %w", p.Name, err)
		}
		if Decode[wire.Health](s.T, reply).Status == "waiting" {
			return fmt.Errorf("%s is waiting to start", p.Name)
		}
		return nil
	})
}

// Stop shuts every server down cleanly.
func (s *Store) Stop() {
	s.T.Helper()
	for _, p := range s.Servers() {
		p.Stop()
	}
}

// Kill ends every server with kill -9.
func (s *Store) Kill() {
	for _, p := range s.Servers() {
		p.Kill()
	}
}

// Doss runs a client command against the store.
func (s *Store) Doss(args ...string) Result {
	s.T.Helper()
	return run(s.T, s.binary, append(slices.Clone(s.Env), "DOSS_ENDPOINT="+s.URL), args)
}

// ShardFiles lists the files of object data on some disks or, with none given, on all.
func (s *Store) ShardFiles(disks ...string) (files []string) {
	if len(disks) == 0 {
		disks = s.Disks
	}
	for _, disk := range disks {
		entries, _ := os.ReadDir(disk) // a disk that is gone has none
		for _, entry := range entries {
			if strings.HasSuffix(entry.Name(), ".shard") {
				files = append(files, filepath.Join(disk, entry.Name()))
			}
		}
	}
	return files
}

// ShardBytes is the size of ShardFiles.
func (s *Store) ShardBytes(disks ...string) (total int64) {
	for _, file := range s.ShardFiles(disks...) {
		if info, err := os.Stat(file); err == nil {
			total += info.Size()
		}
	}
	return total
}
