package heal

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.mongodb.org/mongo-driver/v2/bson"

	"doss/common"
	"doss/test/harness"
	"doss/test/services"
	"doss/test/workload"
	"doss/wire"
)

// upWithOwnMetadataFilesystem starts doss up with DIR/meta on a small filesystem, and returns that too.
func upWithOwnMetadataFilesystem(t *testing.T) (*harness.Store, string) {
	s := harness.Up(t, harness.Options{})
	s.Stop()
	dir := filepath.Join(s.MetadataFlags()[1], "meta")
	require.NoError(t, os.Rename(dir, dir+".old"))
	harness.Mount(t, dir, 96*common.MiB)
	require.NoError(t, os.CopyFS(dir, os.DirFS(dir+".old")))
	t.Cleanup(s.Kill) // before the unmount
	s.Start()
	return s, dir
}

// awaitUnwritable checks all that an operator would look at.
func awaitUnwritable(s *harness.Store, reason string) {
	t := s.T
	t.Helper()
	status := workload.AwaitStatus(s, 2*promptly, func(s wire.Status) bool { return s.Unwritable != "" })
	require.NotEqual(t, wire.Healthy, status.Health)
	c := s.At(s.APIs[0].URL)
	body := string(c.As("", "").Want(503, get, "/readyz", nil).Body)
	require.Contains(t, body, reason)
	require.NotContains(t, body, "/")
	require.Contains(t, string(c.Want(200, get, "/metrics", nil).Body), "\ndoss_writable 0\n")
	require.Equal(t, 10, s.Doss("status", "--check").Code)
}

func awaitWritable(s *harness.Store) {
	s.T.Helper()
	workload.AwaitStatus(s, time.Minute, workload.Settled)
	s.Want(200, get, "/readyz", nil)
	s.Put("afterwards", []byte("data"))
}

func unrecordedOn(dirs ...string) func(wire.Status) bool {
	return func(s wire.Status) bool {
		return !slices.ContainsFunc(s.Disks, func(d wire.Disk) bool { return d.UnrecordedDamage != slices.Contains(dirs, d.Path) })
	}
}

func TestAFullMetadataFilesystemIsReportedAndOutlasted(t *testing.T) {
	t.Parallel()
	s, dir := upWithOwnMetadataFilesystem(t)
	objects := workload.Series("o", 1, 3*common.MiB)
	workload.Put(s.Client, objects...)
	s.Stop()
	want := contents(t, s.ShardFiles())
	// Decay that only a read can find.
	var decayed, deleted string
	s.Start()
	shards := harness.Decode[wire.Location](t, s.Want(200, get, "/locate/"+objects[0].Name, nil)).Chunks[0].Shards
	s.Stop()
	for file, data := range want {
		switch filepath.Base(file) {
		case shards[0].File:
			decayed, data = file, bytes.Clone(data)
			data[len(data)/2] ^= 1
			require.NoError(t, os.WriteFile(file, data, 0o600))
			require.NoError(t, os.Chtimes(file, time.Time{}, time.Now().Add(-time.Hour)))
		case shards[len(shards)-1].File:
			deleted = file
		}
	}
	s.Start()

	load := workload.Start("w", 8, s.Client)
	load.Await(t, 200)
	free := harness.Fill(t, dir)
	awaitUnwritable(s, "full")
	load.Stop()
	s.Want(507, put, "/objects/refused", []byte("data"))

	require.NoError(t, os.Remove(deleted))
	workload.Check(s.Client, objects...)
	status := workload.AwaitStatus(s, promptly, unrecordedOn(filepath.Dir(decayed), filepath.Dir(deleted)))
	require.Equal(t, parity()-2, status.SurvivesDisks)
	require.Equal(t, parity() == 2, status.Health == wire.Critical)
	require.Contains(t, s.Doss("status").Stdout, "not yet queued for repair")
	free()
	awaitFiles(t, want)
	awaitWritable(s)
	workload.AwaitStatus(s, promptly, unrecordedOn())

	free = harness.Fill(t, dir)
	s.Kill()
	before := len(s.APIs[0].Output())
	s.Launch()
	awaitUnwritable(s, "full")
	workload.Check(s.Client, objects...)
	require.Less(t, len(s.APIs[0].Output())-before, 8*common.KiB)
	free()
	awaitWritable(s)
	s.Kill()
	s.Start()
	load.Verify(s.Client)
}

func TestReadOnlyMetadataIsReportedAndOutlasted(t *testing.T) {
	t.Parallel()
	s, dir := upWithOwnMetadataFilesystem(t)
	s.Put("o", []byte("data"))
	s.Kill()
	require.NoError(t, exec.Command("mount", "-o", "remount,ro", dir).Run())
	s.Launch()
	awaitUnwritable(s, "read-only file system")
	require.NoError(t, s.Has("o", []byte("data")))
	require.NoError(t, exec.Command("mount", "-o", "remount,rw", dir).Run())
	awaitWritable(s)
}

func TestAMongoDBThatTakesNoWritesIsReportedAndOutlasted(t *testing.T) {
	t.Parallel()
	mongo, err := services.StartMongo(t.TempDir(), 1)
	t.Cleanup(mongo.Close)
	harness.Need(t, err)
	s := harness.Cluster(t, harness.Options{Mongo: mongo})
	s.Put("o", []byte("data"))
	refuse := func(mode string) {
		const outOfDiskSpace = 14031
		data := bson.M{"failCommands": []string{"insert", "update", "delete", "findAndModify"}, "errorCode": outOfDiskSpace}
		_, err := mongo.Members[0].Run(bson.D{{Key: "configureFailPoint", Value: "failCommand"}, {Key: "mode", Value: mode}, {Key: "data", Value: data}})
		require.NoError(t, err)
	}
	refuse("alwaysOn")
	awaitUnwritable(s, "takes no writes")
	require.NoError(t, s.Has("o", []byte("data")))
	refuse("off")
	awaitWritable(s)
}
