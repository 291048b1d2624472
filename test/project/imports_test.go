// Package project tests the tree as a whole: its layers and its manual.
package project

import (
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }

// layers lists the packages from the bottom up. One may import its own tree and those in lower layers.
func layers() [][]string {
	return [][]string{
		{"common", "wire"},
		{"utils"},
		{"shard", "hashRing", "config", "client", "apiServer/policy"},
		{"meta"},
		{"stream", "apiServer/kms", "apiServer/validate"},
		{"dataServer", "rbmq", "apiServer/fleet", "apiServer/objects"},
		{"apiServer/reclaim"},
		{"apiServer/front", "apiServer/auth", "apiServer/repair", "apiServer/maintain", "apiServer/reencode", "apiServer/encrypt", "apiServer/journal"},
		{"apiServer/access", "apiServer/audit"},
		{"apiServer/status", "dataServer/remote"},
		{"apiServer/metrics", "apiServer/console"},
		{"apiServer/rest", "apiServer/s3", "apiServer/sts", "apiServer/admin"},
		{"apiServer", "importer"},
		{"daemon"},
		{"cmd"},
	}
}

// place returns the longest entry of layers that a package lies under, and its layer.
func place(t *testing.T, path string) (tree string, layer int) {
	for i, trees := range layers() {
		for _, candidate := range trees {
			if strings.HasPrefix(path+"/", "doss/"+candidate+"/") && len(candidate) > len(tree) {
				tree, layer = candidate, i
			}
		}
	}
	require.NotEmpty(t, tree, "%s is in no layer", path)
	return tree, layer
}

func TestImportsPointOneWay(t *testing.T) {
	out, err := exec.Command("go", "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, "doss/cmd/doss").Output()
	require.NoError(t, err)
	checked := 0
	for line := range strings.Lines(string(out)) {
		ours := slices.DeleteFunc(strings.Fields(line), func(path string) bool { return !strings.HasPrefix(path, "doss/") })
		for i := 1; i < len(ours); i++ {
			tree, layer := place(t, ours[0])
			importedTree, importedLayer := place(t, ours[i])
			require.True(t, importedTree == tree || importedLayer < layer, "%s imports %s", ours[0], ours[i])
			checked++
		}
	}
	require.Greater(t, checked, 50)
}
