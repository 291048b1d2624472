package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

// testExample builds the program in docs/client.md as a module of its own, in the way that the page says.
func testExample(t *testing.T, _ *harness.Store, u user) {
	page, err := os.ReadFile("../../docs/client.md")
	require.NoError(t, err)
	_, program, _ := strings.Cut(string(page), "```go\n")
	program, _, _ = strings.Cut(program, "```")
	u.write("app/main.go", []byte(program))
	clone, err := filepath.Abs("../..")
	require.NoError(t, err)
	require.NoError(t, os.Symlink(clone, u.path("doss")))
	// Go keeps its build cache under the user's.
	out := u.with("XDG_CACHE_HOME=" + os.Getenv("XDG_CACHE_HOME")).shell(`cd app; go mod init app
		go mod edit -require doss@v0.0.0 -replace doss=../doss; go mod tidy; go run .`)
	assert.Contains(t, out, "Hello, Doss\nhello.txt\n")
}
