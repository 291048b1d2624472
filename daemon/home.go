package daemon

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"doss/common"
	"doss/config"
	"doss/meta/embedded"
	"doss/utils/durable"
)

// LocalHost is the host of all disks under doss up. The machine's own name would change with each container.
const LocalHost = "localhost"

// home is the directory of a doss up store, locked against other processes until it is closed.
type home struct {
	io.Closer
	dir string
}

// openHome also gives the settings their default disks.
func openHome(s *config.Settings) (home, error) {
	dir, err := filepath.Abs(s.Dir)
	if err == nil {
		err = durable.MkdirAll(vfs.Default, dir)
	}
	if err != nil {
		return home{}, fmt.Errorf("--dir: %w", err)
	}
	lock, err := vfs.Default.Lock(filepath.Join(dir, "lock"))
	if _, cannotOpen := errors.AsType[*fs.PathError](err); cannotOpen {
		return home{}, fmt.Errorf("--dir: %w", err)
	} else if err != nil {
		return home{}, fmt.Errorf("%s is in use by another doss process, which holds its lock: stop that one, or choose another --dir", dir)
	}
	if len(s.Disks) == 0 {
		s.Disks = defaultDisks(dir, s.DataShards+s.ParityShards)
	}
	return home{lock, dir}, nil
}

// defaultDisks is disk1 to diskN, as many as a chunk needs, and any further ones that exist.
func defaultDisks(dir string, width int) (disks []string) {
	var numbers []int
	for n := range width {
		numbers = append(numbers, n+1)
	}
	entries, _ := vfs.Default.List(dir) // opening the metadata reports a directory that cannot be read
	for _, entry := range entries {
		if n, err := strconv.Atoi(strings.TrimPrefix(entry, "disk")); err == nil && n > width && entry == "disk"+strconv.Itoa(n) {
			numbers = append(numbers, n)
		}
	}
	slices.Sort(numbers)
	for _, n := range numbers {
		disks = append(disks, filepath.Join(dir, "disk"+strconv.Itoa(n)))
	}
	return disks
}

func (h home) metadataDir() string { return filepath.Join(h.dir, "meta") }

func (h home) openMetadata(log *slog.Logger) (*embedded.Store, error) {
	return embedded.Open(vfs.Default, h.metadataDir(), log)
}

// keyOrigin says where the root key came from.
type keyOrigin int

const (
	givenKey keyOrigin = iota
	savedKey
	newKey
)

// fillSecrets supplies the secrets that no setting gave, from the credentials file or else new ones that it saves there.
func (h home) fillSecrets(s *config.Settings) (origin keyOrigin, err error) {
	if err := h.fillClusterSecret(s); err != nil || s.AccessKey != "" {
		return givenKey, err
	}
	saved, err := config.ReadCredentials(h.dir)
	if origin = savedKey; err == nil && (saved.AccessKey == "" || saved.SecretKey == "") {
		origin, saved.AccessKey, saved.SecretKey = newKey, rand.Text()[:20], common.NewSecret()
		err = saved.Save(h.dir)
	}
	s.AccessKey, s.SecretKey = saved.AccessKey, saved.SecretKey
	return origin, err
}

func (h home) fillClusterSecret(s *config.Settings) error {
	if s.ClusterSecret != "" {
		return nil
	}
	saved, err := config.ReadCredentials(h.dir)
	if err == nil && saved.ClusterSecret == "" {
		saved.ClusterSecret = common.NewSecret()
		err = saved.Save(h.dir)
	}
	s.ClusterSecret = saved.ClusterSecret
	return err
}
