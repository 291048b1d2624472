package console

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
	"doss/wire"
)

// TestOverview goes through nginx, so its one session is used on both apiServers.
func TestOverview(t *testing.T) {
	t.Parallel()
	browser, s := launch(t), harness.Cluster(t, harness.Options{Disks: 7})
	for i, api := range s.APIs {
		s.At(api.URL).Put(fmt.Sprint("copy", i), harness.Random(1, 3<<20))
	}
	p := browser.signedIn(t, s.Client)
	p.sees("Your data is safe", "2 more disks can fail", "Stored 6 MiB", "Saved by deduplication 3 MiB", "7 of 7 online, on 7 hosts", "Sum of 2 apiServers")
	p.sees("Protection Full", "Room for objects", "Live objects 6 MiB", "Deduplicated 3 MiB", "Parity")
	p.look("healthy")

	// Each server took half. The rest is the signing in.
	harness.Eventually(t, patience, func() error {
		received := eval[int](p, `document.querySelector(".received polyline").points.length && (() => {
			const [top, unit] = document.querySelector(".scale span").innerText.split(/\s/);
			const heights = [...document.querySelector(".received polyline").points].map((point) => 1 - point.y / 100);
			return Math.round(heights.reduce((a, b) => a + b) * top * {"KiB/s": 1 << 10, "MiB/s": 1 << 20}[unit]);
		})()`)
		if ratio := float64(received) / (6 << 20); ratio < 0.95 || ratio > 1.05 {
			return fmt.Errorf("the area under the chart is %d bytes, and 6 MiB were uploaded", received)
		}
		return nil
	})

	drained := harness.Decode[[]wire.Disk](t, s.Want(200, get, "/disks", nil))[0]
	which := drained.Host + ":" + drained.Path
	p.click("Drain "+which, "Drain", "Remove "+which, "Remove")
	p.sees("6 of 6 online")
	assert.Len(t, harness.Decode[[]wire.Disk](t, s.Want(200, get, "/disks", nil)), 6)

	s.DataServers[1].Kill()
	p.sees("with less protection", "1 more disk can fail", "1 disk offline", "Protection Reduced All data is readable.")
	p.look("degraded")
	s.DataServers[2].Kill()
	p.sees("One more failure would lose data", "New data is written at 2+2")

	s.DataServers[1].Start()
	s.DataServers[2].Start()
	files := s.ShardFiles(s.Disks[1:4]...)
	require.NotEmpty(t, files)
	for _, file := range files {
		require.NoError(t, os.Remove(file))
	}
	s.Want(204, post, "/scrub", nil)
	p.sees("Some data cannot be read", "Lost objects", "default/copy0")
	p.look("lost")

	for _, api := range s.APIs {
		api.Kill()
	}
	p.sees("The state of the store is unknown", "What follows is from")
	p.look("unreachable")
}

func TestOverviewOfAStoreThatGrowsFromOneDisk(t *testing.T) {
	t.Parallel()
	browser, s := launch(t), harness.Up(t, harness.Options{Disks: 1})
	s.Put("o", harness.Random(1, 3<<20))
	p := browser.signedIn(t, s.Client)
	p.sees("Your data is whole, on one disk", "0 more disks can fail", "Add a second one")
	p.look("one-disk")

	s.Want(204, post, "/rebalance/pause", nil)
	s.APIs[0].Env = append(s.APIs[0].Env, harness.WithKey(0))
	s.AddDisk()
	p.sees("3 MiB in 1 older chunk is left to encrypt")
	p.sees("Re-encoding to 1+1", "Paused with rebalancing", "(3 MiB) left")
	p.look("re-encoding")
	p.click("Resume")
	p.sees("Each chunk lies on 2 disks")
	p.click("Drain localhost:" + s.Disks[1])
	p.sees("re-encoded for 1 disk", "does not survive the loss of that disk")
}

func TestOverviewOfTwoDevicesAndOfFullMetadata(t *testing.T) {
	t.Parallel()
	browser, s := launch(t), harness.Up(t, harness.Options{})
	s.Put("o", []byte("data"))
	move := func(dirs ...string) {
		s.Stop()
		mount := dirs[0] + ".device"
		harness.Mount(t, mount, 64<<20)
		for _, dir := range dirs {
			moved := filepath.Join(mount, filepath.Base(dir))
			require.NoError(t, os.CopyFS(moved, os.DirFS(dir)))
			require.NoError(t, errors.Join(os.RemoveAll(dir), os.Symlink(moved, dir)))
		}
		s.Start()
	}
	metadata := filepath.Join(s.MetadataFlags()[1], "meta")
	move(metadata)
	p := browser.signedIn(t, s.Client)
	p.sees("Your data is whole, but disks share a device")
	p.look("one-device")

	free := harness.Fill(t, metadata+".device")
	require.NoError(t, os.Remove(s.ShardFiles(s.Disks[0])[0]))
	p.sees("nothing can be changed or repaired", "holds the metadata is full", "on 1 disk not yet queued for repair")
	p.look("metadata-full")
	free()

	move(s.Disks[:3]...)
	p.sees("One more failure would lose data", "0 more devices can fail", "survives the loss of 2 more disks", "Device tmpfs")
	p.look("two-devices")
}
