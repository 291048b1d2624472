package disaster

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/test/workload"
	"doss/wire"
)

const behind = "older than the journal"

// outdate leaves a stopped store that has both series of objects, and returns the function that puts back metadata with only the first.
func outdate(s *harness.Store) (early, late []workload.Object, restore func()) {
	early, late = workload.Series("early", 20, 3000), workload.Series("late", 100, 3000)
	workload.Put(s.Client, early...)
	s.Stop()
	restore = s.BackUpMetadata()
	s.Start()
	workload.Put(s.Client, late...)
	s.Stop()
	return early, late, restore
}

// awaitRefusal requires that every apiServer exits, or waits, and says why.
func awaitRefusal(s *harness.Store) {
	s.T.Helper()
	for _, p := range s.APIs {
		if len(s.DataServers) == 0 {
			require.NotZero(s.T, p.Wait())
			require.Regexp(s.T, behind+".*run doss recover", p.Output())
			continue
		}
		harness.Eventually(s.T, time.Minute, func() error {
			if reply := s.At(p.URL).Try(get, "/readyz", nil); reply.Status != 503 || !regexp.MustCompile(behind+".*run doss recover").Match(reply.Body) {
				return fmt.Errorf("%s: %d %s %w", p.Name, reply.Status, reply.Body, reply.Err)
			}
			return nil
		})
		s.At(p.URL).Want(503, put, "/objects/more", []byte("more"))
		s.At(p.URL).Want(503, post, "/maintain?grace=0s", nil)
	}
}

func startRefused(s *harness.Store) {
	s.T.Helper()
	for _, p := range s.Servers() {
		p.Start()
	}
	awaitRefusal(s)
}

// catchUp does as the refusal says. In a cluster, it names no directory and restarts no server.
func catchUp(s *harness.Store, flags ...string) harness.Result {
	return offline(s, append([]string{"recover"}, flags...)...)
}

func disksOf(s *harness.Store) (trees []map[string]string) {
	for _, disk := range s.Disks {
		trees = append(trees, harness.Tree(s.T, disk))
	}
	return trees
}

func TestOldMetadataChangesNothingAndCatchesUp(t *testing.T) {
	t.Parallel()
	harness.InBothModes(t, harness.Options{}, func(t *testing.T, s *harness.Store) {
		early, late, restore := outdate(s)
		before := disksOf(s)
		restore()
		startRefused(s)
		require.Equal(t, before, disksOf(s))

		result := catchUp(s)
		require.Contains(t, result.Stdout, ": 120 objects", result.Stderr)
		s.Start()
		workload.Maintain(s.Client)
		workload.Check(s.Client, append(early, late...)...)
		workload.Audit(s)
	})
}

func TestALostWriteAheadLogIsNoticed(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	objects := workload.Series("o", 100, 3000)
	workload.Put(s.Client, objects[:20]...)
	s.Stop()
	s.Start()
	workload.Put(s.Client, objects[20:]...)
	written := time.Now()
	workload.AwaitStatus(s, time.Minute, func(s wire.Status) bool { return s.Time.Sub(written).Seconds() > s.Journal.LagSeconds+0.01 })
	s.Kill()
	logs, _ := filepath.Glob(filepath.Join(s.MetadataFlags()[1], "meta", "*.log"))
	for _, log := range logs {
		require.NoError(t, os.Remove(log))
	}
	startRefused(s)
	require.Zero(t, catchUp(s).Code)
	s.Start()
	workload.Check(s.Client, objects...)
}

func TestADatabaseThatIsRestoredUnderRunningServersIsNotUsed(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})
	objects := workload.Series("o", 60, 3000)
	workload.Put(s.Client, objects[:20]...)
	restore := s.BackUpMetadata()
	workload.Put(s.Client, objects[20:]...)
	workload.Maintain(s.Client) // which waits for the journal
	// A long restore goes on while the servers try to start again.
	for end := time.Now().Add(3 * time.Second); time.Now().Before(end); {
		restore()
	}
	awaitRefusal(s)
	result := catchUp(s)
	require.Contains(t, result.Stderr, "reading 6 disks on 6 dataServers")
	require.Contains(t, result.Stdout, ": 60 objects", result.Stderr)
	s.Start()
	workload.Check(s.Client, objects...)

	// The same goes for a database that is lost altogether, here with a disk.
	workload.Maintain(s.Client)
	s.DataServers[0].Kill()
	workload.Empty(s, s.Disks[0])
	s.LoseMetadata()
	for _, p := range s.DataServers[1:] {
		awaitOutput(t, p, "the metadata store is empty")
	}
	// One that starts now stands by only if it is told to.
	again := s.DataServers[1]
	again.Stop()
	again.Start()
	require.NotZero(t, again.Wait())
	require.Contains(t, again.Output(), "start it with --standby")
	again.Args = append(again.Args, "--standby")
	again.Start()
	s.DataServers[0].Start()
	require.NotZero(t, s.DataServers[0].Wait())
	require.Contains(t, s.DataServers[0].Output(), "no new cluster is founded")
	result = catchUp(s)
	require.Contains(t, result.Stderr, "reading 5 disks")
	require.Contains(t, result.Stdout, ": 60 objects", result.Stderr)
	s.Start()
	workload.Check(s.Client, objects...)
	workload.Audit(s)
}

func awaitOutput(t *testing.T, p *harness.Process, text string) {
	t.Helper()
	require.Eventually(t, func() bool { return strings.Contains(p.Output(), text) }, time.Minute, 50*time.Millisecond, "%s never says %q", p.Name, text)
}

func TestAnAPIServerCommitsNothingBeforeItHasHeardTheDisks(t *testing.T) {
	t.Parallel()
	s := harness.Cluster(t, harness.Options{})
	early, _, restore := outdate(s)
	restore()
	for _, p := range s.APIs {
		p.Start()
		awaitOutput(t, p, "a disk is offline")
		harness.Eventually(t, time.Minute, func() error { return s.At(p.URL).Try(get, "/disks", nil).Is(200) })
		require.Contains(t, string(s.At(p.URL).Want(503, del, harness.Object(early[0].Name), nil).Body), "too few disks have answered")
	}
	s.DataServers[3].Start()
	awaitRefusal(s)
}

func TestAnOldExportIsNoticedToo(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	export := filepath.Join(t.TempDir(), "export")
	s.Stop()
	require.Zero(t, offline(s, "meta", "export", export).Code)
	s.Start()
	s.Put("later", []byte("data"))
	s.Stop()
	s.LoseMetadata()
	require.Zero(t, offline(s, "meta", "import", export).Code)
	startRefused(s)
}

func TestGoingBackToOldMetadataTakesConsent(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	early, late, restore := outdate(s)
	restore()
	refused := catchUp(s, "--keep-metadata")
	require.Regexp(t, `gives up every write since \d{4}.*--accept-loss`, refused.Stderr)
	startRefused(s)
	require.Contains(t, catchUp(s, "--keep-metadata", "--accept-loss").Stdout, ": 20 objects")
	s.Start()
	workload.Check(s.Client, early...)
	s.Want(404, get, harness.Object(late[0].Name), nil)
	s.Stop()

	// Until the grace period has passed, that can be taken back. Left to itself, a recovery respects it.
	branches := strings.Split(strings.TrimSpace(catchUp(s, "--list").Stdout), "\n")
	require.Len(t, branches, 2)
	require.Contains(t, branches[1], "superseded")
	s.LoseMetadata()
	require.Contains(t, catchUp(s).Stdout, ": 20 objects")
	s.LoseMetadata()
	require.Contains(t, catchUp(s, "--branch", strings.Fields(branches[1])[0]).Stdout, ": 120 objects")
	s.Start()
	workload.Check(s.Client, append(early, late...)...)
	workload.Audit(s)
}

func TestRecoveryLetsTheOperatorChooseAtAFork(t *testing.T) {
	t.Parallel()
	s := harness.Up(t, harness.Options{})
	s.Put("common", []byte("common"))
	s.Stop()
	restores := []func(){s.BackUpMetadata()}
	for _, disk := range s.Disks {
		restores = append(restores, s.CopyDir(disk))
	}
	// Two lives from one beginning, whose files end up on the same disks.
	s.Start()
	s.Put("first", []byte("first"))
	s.Stop()
	first := t.TempDir()
	for i, disk := range s.Disks {
		require.NoError(t, os.CopyFS(filepath.Join(first, fmt.Sprint(i)), os.DirFS(disk)))
	}
	for _, restore := range restores {
		restore()
	}
	s.Start()
	s.Put("second", []byte("second"))
	s.Stop()
	for i, disk := range s.Disks {
		for _, file := range workload.Files(s, filepath.Join(first, fmt.Sprint(i))) {
			if err := os.Link(file, filepath.Join(disk, filepath.Base(file))); !os.IsExist(err) {
				require.NoError(t, err)
			}
		}
	}

	s.LoseMetadata()
	refused := catchUp(s, "--accept-loss")
	require.NotZero(t, refused.Code)
	require.Contains(t, refused.Stderr, "has forked")
	names := regexp.MustCompile(`(?m)^  (\w+)  from`).FindAllStringSubmatch(refused.Stderr, -1)
	require.Len(t, names, 2, refused.Stderr)
	for i, has := range []string{"second", "first"} {
		s.LoseMetadata()
		result := catchUp(s, "--branch", names[i][1])
		require.Contains(t, result.Stdout, ": 2 objects", result.Stderr)
		s.Start()
		require.NoError(t, s.Has(has, []byte(has)))
		s.Stop()
	}
}
