// Package cluster tests what only a cluster has: separate servers, and services that fail.
package cluster

import (
	"os"
	"testing"

	"doss/test/harness"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }
