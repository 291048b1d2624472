package console

import (
	"os"
	"testing"

	"doss/test/harness"
)

func TestMain(m *testing.M) { os.Exit(harness.Main(m)) }
