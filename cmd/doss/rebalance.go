package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/utils/terminal"
	"doss/wire"
)

func newRebalance() *cobra.Command {
	step := func(verb, short string, change func(*client.Client, context.Context) error) *cobra.Command {
		return onStore(&cobra.Command{Use: verb, Short: short, Example: "  doss rebalance " + verb}, func(ctx context.Context, s *session, _ []string) error {
			if err := change(s.Client, ctx); err != nil {
				return err
			}
			status, err := s.Status(ctx)
			if err != nil {
				return err
			}
			return report(&s.output, status.Rebalance, func() { s.confirmf("Rebalancing is %s.", describeRebalance(status.Rebalance)) })
		})
	}
	return parent(&cobra.Command{
		Use:     "rebalance",
		Short:   "Pause and resume the moving of shards between disks",
		Long:    "Shards move by themselves when a disk is added, reweighted or drained. A pause lasts across restarts,\nand never holds up repair.",
		Example: "  doss rebalance pause\n  doss rebalance resume",
	},
		step("pause", "Stop rebalancing, re-encoding and draining", (*client.Client).PauseRebalance),
		step("resume", "Let rebalancing, re-encoding and draining go on", (*client.Client).ResumeRebalance))
}

func describeRebalance(r wire.RebalanceStatus) string {
	switch {
	case r.Paused:
		return "paused"
	case r.Running:
		return fmt.Sprintf("running: %s (%s) moved", count(r.MovedChunks, "chunk"), terminal.Bytes(r.MovedBytes))
	}
	return "idle"
}
