package deploy

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

// startUp starts doss up in a working directory, with the key that it generates, and returns what its clients need.
func startUp(t *testing.T, work, home string, args ...string) (server *harness.Process, env []string) {
	address := harness.FreeAddress(t)
	env = []string{"HOME=" + home, "DOSS=" + harness.Binary(), "DOSS_ENDPOINT=http://" + address}
	server = harness.NewProcess(t, "doss up", env, append([]string{"env", "-C", work, harness.Binary(), "up", "--listen", address, "--s3-listen="}, args...)...)
	server.Start()
	awaitReady(harness.NewClient(t, "http://"+address).As("", ""), server)
	return server, env
}

func TestTildeMeansHome(t *testing.T) {
	t.Parallel()
	work, home := t.TempDir(), t.TempDir()
	write(t, filepath.Join(work, "doss.json"), `{"dir": "~/store"}`)
	_, env := startUp(t, work, home, "--config", "doss.json", "--disks", "~/a,~/b,~/c,~/d,~/e,~/f")
	require.NoDirExists(t, filepath.Join(work, "~"))
	require.FileExists(t, filepath.Join(home, "f", "doss-disk.json"))
	require.DirExists(t, filepath.Join(home, "store", "meta"))
	require.Equal(t, "hello\n", shell(t, work, env, `echo hello | "$DOSS" put - a --dir='~/store' >&2; DOSS_DIR='~/store' "$DOSS" get a -`))
}

func TestStoreInADirectoryNamedTildeStillOpens(t *testing.T) {
	t.Parallel()
	work, home := t.TempDir(), t.TempDir()
	// A shell expands the first entry of the list, and no other.
	server, env := startUp(t, work, home, "--dir", "./~/store", "--disks", home+"/a,./~/b,./~/c,./~/d,./~/e,./~/f")
	shell(t, work, env, `echo hello | "$DOSS" put - a --dir './~/store'`)
	server.Stop()

	args := []string{"--dir", "~/store", "--disks", home + "/a,~/b,~/c,~/d,~/e,~/f"}
	const get, note = `"$DOSS" get a - --dir='~/store'`, "under a directory named ~"
	server, env = startUp(t, work, home, args...)
	require.Equal(t, "hello\n", shell(t, work, env, get))
	require.Contains(t, server.Output(), note)
	require.NoDirExists(t, filepath.Join(home, "b"))
	server.Stop()

	// The note's advice works.
	shell(t, work, env, `mv ./~/* ~`)
	server, env = startUp(t, work, home, args...)
	require.Equal(t, "hello\n", shell(t, work, env, get))
	require.NotContains(t, server.Output(), note)
}

func TestOneDiskGivenTwiceIsNamed(t *testing.T) {
	t.Parallel()
	for _, command := range [][]string{{"up"}, {"data", "--mongo", "mongodb://" + harness.FreeAddress(t), "--amqp", "amqp://" + harness.FreeAddress(t)}} {
		for name, script := range map[string]string{
			"link": "mkdir a; ln -s a f", "link to nothing yet": "ln -s a f", "bind mount": "mkdir a f; mount --bind a f",
		} {
			t.Run(command[0]+"/"+name, func(t *testing.T) {
				work := t.TempDir()
				args := isolated(t, `cd "$WORK"; `+script+`; exec "$@" --disks a,b,c,d,e,f`, append([]string{harness.Binary()}, command...)...)
				env := []string{"WORK=" + work, "DOSS_LISTEN=" + harness.FreeAddress(t), "DOSS_S3_LISTEN=" + harness.FreeAddress(t), "DOSS_CLUSTER_SECRET=" + harness.ClusterSecret}
				server := harness.NewProcess(t, "doss", env, args...)
				server.Start()
				awaitOutput(t, server, `lists "`+work+`/a" and "`+work+`/f", which are one directory`)
				require.Equal(t, 1, server.Wait())
				_, err := os.Stat(filepath.Join(work, "b"))
				require.ErrorIs(t, err, os.ErrNotExist, "it made a disk before it refused")
			})
		}
	}
}
