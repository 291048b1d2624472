package main

import (
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

func TestIsLoopback(t *testing.T) {
	for _, endpoint := range []string{"http://127.0.0.1:9400", "https://localhost", "http://[::1]:1", "http://127.1.2.3"} {
		assert.True(t, isLoopback(endpoint), endpoint)
	}
	for _, endpoint := range []string{"", "http://192.0.2.1", "http://localhost.example", "http://127.0.0.1.example", "http://127.0.0.1@example", "http://example/localhost"} {
		assert.False(t, isLoopback(endpoint), endpoint)
	}
}

func TestClientCommandsAreDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/cli.md")
	require.NoError(t, err)
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		for _, sub := range cmd.Commands() {
			check(sub)
		}
		if cmd.Flags().Lookup("endpoint") == nil {
			return
		}
		assert.Contains(t, cmd.Example, cmd.CommandPath())
		assert.True(t, strings.Contains(string(page), cmd.CommandPath()), "docs/cli.md lacks %s", cmd.CommandPath())
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			assert.True(t, strings.Contains(string(page), "--"+f.Name), "docs/cli.md lacks --%s of %s", f.Name, cmd.CommandPath())
		})
	}
	check(newRoot())
}
