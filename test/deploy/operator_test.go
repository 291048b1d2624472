package deploy

import (
	"errors"
	"net/http"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

const (
	healthy     = `Health +healthy`
	addPhotos   = "echo meow > cat.jpg\ndoss bucket add photos --versioning enabled\ndoss cp cat.jpg s3://photos/2025/\n"
	checkPhotos = "doss cat s3://photos/2025/cat.jpg | cmp - cat.jpg\n"
)

// installed follows all of the install page, which leaves an encrypted store running.
func installed(t *testing.T) *machine {
	m, install := newMachine(t), openPage(t, "install.md")
	build, rest, _ := strings.Cut(install.next("From source"), "\n")
	require.Contains(t, string(read(t, "../../README.md")), "\n"+build+"\n", "the README's test runs this command")
	m.run(rest)
	for _, heading := range []string{"Static binaries", "Docker", "Docker", "Kubernetes"} {
		m.run(install.next(heading))
	}
	require.Contains(t, m.run(install.next("systemd")), "Health")
	m.run(install.next("Encrypt the disks"))
	m.awaitStatus(`Encryption +on`)
	return m
}

func TestTheRoutinePages(t *testing.T) {
	t.Parallel()
	m, routine, upgrading := installed(t), openPage(t, "operations.md"), openPage(t, "upgrading.md")
	m.prelude = "set -a; . /etc/doss/up.env; set +a\n"
	m.run(addPhotos + upgrading.next("One process") + checkPhotos)
	require.Contains(t, m.run(routine.next("Check that the data is safe")), "Health")
	m.run("doss rebalance pause\nsed -i 's|^DOSS_DISKS=|&/mnt/g/doss,|' /etc/doss/up.env\nsystemctl restart doss-up\n")
	m.run(routine.next("Replace a disk") + routine.next("Remove a disk") + routine.next("Check the disks for damage"))
	m.run("rm -r /mnt/{c,f}/doss\n" + checkPhotos)
	status := m.awaitStatus(healthy)
	require.NotContains(t, status, "/mnt/c/")
	require.NotContains(t, status, "/mnt/f/")
}

func TestTheDisasterPage(t *testing.T) {
	t.Parallel()
	m, p := installed(t), openPage(t, "recovery.md")
	m.prelude = p.next("First, load the store's settings")
	m.run(addPhotos)

	m.run("systemctl stop doss-up\nfor d in a b c; do mkdir $d; mv /mnt/$d/doss/*.shard $d; done\nsystemctl start doss-up\n")
	p.leadsTo("objects-cannot-be-read", m.awaitStatus(`cannot be repaired`))
	require.Contains(t, m.run(p.next("Objects cannot be read")), "missing")
	m.run(p.next("Objects cannot be read") + checkPhotos)
	m.awaitStatus(healthy)

	m.run("cp a/* /mnt/a/doss\n")
	m.awaitStatus(`Strays`)
	m.run(p.next("A disk came back from an old copy") + checkPhotos + "for file in $(ls a); do test ! -e /mnt/a/doss/$file; done\n")

	m.run("doss rm -r s3://photos/2025\n" + p.next("Files were deleted") + checkPhotos)
	// A time includes all of its second.
	before := time.Now()
	time.Sleep(1100 * time.Millisecond)
	m.run("echo ransom | doss cp - s3://photos/2025/cat.jpg\n")
	m.run(strings.ReplaceAll(p.next("Files were deleted"), "--at 2h", "--at "+before.Format(time.RFC3339)) + checkPhotos)

	m.run("mv /mnt/c/doss /mnt/c/dead\n")
	p.leadsTo("a-disk-has-failed", m.awaitStatus(`offline`))
	m.run(p.next("A disk has failed") + p.next("A disk has failed"))
	harness.Eventually(t, 2*time.Minute, func() error {
		if shards, _ := filepath.Glob(m.path("mnt/c/doss/*.shard")); len(shards) == 0 {
			return errors.New("the new disk has not been refilled")
		}
		return nil
	})
	m.awaitStatus(healthy)

	m.run("systemctl stop doss-up\nmv /etc/doss/encryption.env .\n")
	p.leadsTo("the-encryption-key-is-missing", m.refusal())
	m.run("mv encryption.env /etc/doss/\nrm -r $DOSS_DIR/meta\n")
	p.leadsTo("the-metadata-is-lost", m.refusal())
	m.run(p.next("Under `doss up`") + checkPhotos)

	restoreOldMetadata := func(later string) {
		m.run("systemctl stop doss-up\ncp -r $DOSS_DIR/meta backup\nsystemctl start doss-up\ndoss cp cat.jpg " + later +
			"\nsystemctl stop doss-up\nrm -r $DOSS_DIR/meta\nmv backup $DOSS_DIR/meta\n")
		p.leadsTo("the-metadata-is-old", m.refusal())
	}
	restoreOldMetadata("s3://photos/kept")
	m.run(p.next("The metadata is old") + "doss stat s3://photos/kept\n")
	restoreOldMetadata("s3://photos/given-up")
	require.NotContains(t, m.run(p.next("The metadata is old")+"doss ls s3://photos\n"), "given-up")

	branches := strings.Fields(m.run(p.next("The journal has forked")))
	require.NotEmpty(t, branches)
	m.run(strings.ReplaceAll(p.next("The journal has forked"), "BRANCH", strings.TrimSuffix(branches[0], ":")) + checkPhotos)

	m.run("doss key add gallery --read s3://photos > gallery.env\n")
	const saved = `$(sed -n 's/.*"clusterSecret": *"\([^"]*\)".*/\1/p' $DOSS_DIR/credentials.json)`
	m.run(strings.ReplaceAll(p.next("A secret is lost or has leaked"), "=OLD_SECRET", "="+saved) + ". ./gallery.env\n" + checkPhotos)
	m.run("systemctl stop doss-up\nsed -i /CLUSTER_SECRET/d /etc/doss/up.env\nrm $DOSS_DIR/credentials.json\n")
	p.leadsTo("a-secret-is-lost-or-has-leaked", m.refusal())
	require.NotContains(t, m.run(p.next("A secret is lost or has leaked")+checkPhotos+"doss key ls\n"), "gallery")

	m.awaitStatus(healthy)
	m.run("mv /mnt/f/doss /mnt/f/dead\n")
	m.awaitStatus(`offline`)
	m.run(p.next("A disk has failed") + checkPhotos)
	require.NotContains(t, m.awaitStatus(healthy), "/mnt/f/")

	m.server.Stop()
	recoverCluster := p.next("In a cluster")
	t.Run("InACluster", func(t *testing.T) {
		s := harness.Cluster(t, harness.Options{Disks: 2})
		s.Put("kept", []byte("meow"))
		s.Stop()
		s.LoseMetadata()
		for _, server := range s.DataServers {
			server.Args = append(server.Args, "--standby")
			server.Start()
		}
		for _, server := range s.DataServers {
			harness.Eventually(t, time.Minute, func() error { return s.At(server.URL).Try(http.MethodGet, "/healthz", nil).Is(http.StatusOK) })
		}
		api := newMachine(t)
		write(t, api.path("etc/doss/doss.env"), strings.Join(s.Env, "\n")+"\nDOSS_MONGO='"+s.MetadataFlags()[1]+"'\n")
		api.run(m.prelude + recoverCluster)
		s.Start()
		require.NoError(t, s.Has("kept", []byte("meow")))
	})
}
