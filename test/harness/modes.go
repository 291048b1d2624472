package harness

import (
	"os"
	"testing"
)

// InBothModes runs a test against doss up and against a cluster, as the subtests "up" and "cluster".
func InBothModes(t *testing.T, o Options, test func(*testing.T, *Store)) {
	t.Run("up", func(t *testing.T) { test(t, Up(t, o)) })
	t.Run("cluster", func(t *testing.T) { test(t, Cluster(t, o)) })
}

// Long reports whether TEST_DOSS_LONG asks for the forms of the tests that take too long for every run.
func Long() bool { return os.Getenv("TEST_DOSS_LONG") != "" }
