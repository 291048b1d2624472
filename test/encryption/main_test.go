// Package encryption_test plays the thief of a disk or a key, and the operator who turns encryption on.
package encryption_test

import (
	"bytes"
	"crypto/md5"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

const get, put, post, del = http.MethodGet, http.MethodPut, http.MethodPost, http.MethodDelete

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

// secrets are objects whose names are noise, so that compression does not hide them.
func secrets(seed int) (objects []workload.Object) {
	for i, size := range []int{300, 5000, 1 << 20, 9<<20 + 1} {
		objects = append(objects, workload.Object{Name: hex.EncodeToString(harness.Random(seed+i, 12)), Seed: seed + 100 + i, Size: size})
	}
	return objects
}

func digests(data []byte) (forms [][]byte) {
	sha, sum := sha256.Sum256(data), md5.Sum(data)
	for _, raw := range [][]byte{sha[:], sum[:]} {
		forms = append(forms, raw, []byte(hex.EncodeToString(raw)), []byte(base64.StdEncoding.EncodeToString(raw)))
	}
	return forms
}

// search says what every byte of the disks' files gives away of some objects.
func search(s *harness.Store, objects ...workload.Object) (found []string) {
	// The start of a zstd frame, which could hide a name from the search and from nobody else.
	const journalEntry = "\x28\xb5\x2f\xfd"
	needles := map[string][][]byte{}
	for _, o := range objects {
		data := o.Data()
		needles["content"] = append(needles["content"], data[:16], data[len(data)-16:])
		needles["name"], needles["hash"] = append(needles["name"], []byte(o.Name)), append(needles["hash"], digests(data)...)
	}
	for _, disk := range s.Disks {
		for _, file := range workload.Files(s, disk) {
			data, _ := os.ReadFile(file) // it may just have been removed
			for kind, forms := range needles {
				if slices.ContainsFunc(forms, func(form []byte) bool { return bytes.Contains(data, form) }) {
					found = append(found, kind)
				}
			}
			if strings.HasSuffix(file, ".journal") && bytes.Contains(data, []byte(journalEntry)) {
				found = append(found, "journal")
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// begin starts a resumable upload, sends its first bytes, and returns its address.
func begin(c harness.Client, o workload.Object, first int) string {
	data := o.Data()
	address := c.Want(201, post, harness.Object(o.Name), nil, "Size", fmt.Sprint(o.Size), "Digest", "SHA-256="+harness.Hash(data)).Header.Get("Location")
	c.Want(204, put, address, data[:first], "Range", "bytes=0-")
	return address
}

func finish(c harness.Client, address string, o workload.Object, from int) {
	c.Want(200, put, address, o.Data()[from:], "Range", fmt.Sprintf("bytes=%d-", from))
}

// rekey gives the apiServers, and the commands, other settings for their keys. dataServers never get one.
func rekey(s *harness.Store, settings ...string) {
	without := func(env []string) []string {
		return slices.DeleteFunc(slices.Clone(env), func(v string) bool { return strings.Contains(v, "ENCRYPTION_KEY=") })
	}
	s.Env = append(without(s.Env), settings...)
	for _, p := range s.APIs {
		p.Env = s.Env
	}
	for _, p := range s.DataServers {
		p.Env = without(p.Env)
	}
}

func awaitClean(s *harness.Store) {
	s.T.Helper()
	workload.AwaitStatus(s, 2*time.Minute, func(status wire.Status) bool {
		return status.Encryption == wire.EncryptionStatus{Enabled: true, Complete: true}
	})
}

func recoverFrom(s *harness.Store, disks ...string) harness.Result {
	return s.Doss(append([]string{"recover", "--disks", strings.Join(disks, ",")}, s.MetadataFlags()...)...)
}

func trees(s *harness.Store) (all []map[string]string) {
	for _, disk := range s.Disks {
		all = append(all, harness.Tree(s.T, disk))
	}
	return all
}

// refuses requires that a stopped store's apiServer does not start, and says why.
func refuses(s *harness.Store, reason string) {
	s.T.Helper()
	p := s.APIs[0]
	before := len(p.Output())
	p.Start()
	require.NotZero(s.T, p.Wait())
	require.Contains(s.T, p.Output()[before:], reason)
}
