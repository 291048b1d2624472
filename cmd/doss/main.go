// Command doss is the Doss object store: its servers, its client and its tools.
package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal has begun an orderly end, a second one ends the process at once.
	context.AfterFunc(ctx, stop)
	if err := newRoot().ExecuteContext(ctx); err != nil {
		fmt.Fprintln(os.Stderr, "doss:", err)
		os.Exit(1)
	}
}

func newRoot() *cobra.Command {
	root := &cobra.Command{
		Use:           "doss",
		Short:         "Doss is an erasure-coded object store",
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.AddCommand(serverCommands()...)
	root.AddCommand(offlineCommands()...)
	return root
}
