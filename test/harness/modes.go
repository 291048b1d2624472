package harness

import "testing"

// InBothModes runs a test against doss up and against a cluster, as the subtests "up" and "cluster".
func InBothModes(t *testing.T, o Options, test func(*testing.T, *Store)) {
	t.Run("up", func(t *testing.T) { test(t, Up(t, o)) })
	t.Run("cluster", func(t *testing.T) { test(t, Cluster(t, o)) })
}
