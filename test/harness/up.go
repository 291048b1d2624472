package harness

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// Up starts doss up.
func Up(t testing.TB, o Options) *Store {
	t.Helper()
	s := newStore(t, o)
	s.place(filepath.Join(s.dir, "meta"))
	layout := up{s, FreeAddress(t), FreeAddress(t)}
	server := NewProcess(t, "doss up", s.Env, layout.args()...)
	server.URL = "http://" + layout.native
	s.Client, s.S3URL, s.APIs, s.Layout = NewClient(t, server.URL), "http://"+layout.s3, []*Process{server}, layout
	s.Start()
	return s
}

type up struct {
	store      *Store
	native, s3 string
}

func (u up) args() []string {
	return append([]string{u.store.binary, "up", "--listen", u.native, "--s3-listen", u.s3, "--disks", strings.Join(u.store.Disks, ",")}, u.MetadataFlags()...)
}

func (u up) AddDisk() {
	u.store.Stop()
	u.store.newDisk()
	u.store.APIs[0].Args = u.args()
	u.store.Launch() // a store that is full stays unready
}

func (u up) LoseMetadata() {
	require.NoError(u.store.T, os.RemoveAll(filepath.Join(u.store.dir, "meta")))
}

func (u up) MetadataFlags() []string { return []string{"--dir", u.store.dir} }
