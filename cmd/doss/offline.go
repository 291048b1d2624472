package main

import "github.com/spf13/cobra"

// offlineCommands work on the stores themselves, while no server runs.
func offlineCommands() []*cobra.Command { return nil }
