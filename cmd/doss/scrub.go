package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/utils/loop"
	"doss/utils/terminal"
	"doss/wire"
)

func newScrub() *cobra.Command {
	var noWait bool
	cmd := &cobra.Command{
		Use:   "scrub",
		Short: "Read and check every shard now",
		Long: "Read and check every shard on the online disks now, and follow that to its end. What is damaged\n" +
			"is queued for repair. The scrub goes on if this command is interrupted.",
		Example: "  doss scrub\n  doss scrub --no-wait",
	}
	cmd.Flags().BoolVar(&noWait, "no-wait", false, "start the scrub and return")
	return onStore(cmd, func(ctx context.Context, s *session, _ []string) error {
		if err := s.Scrub(ctx); err != nil {
			return err
		}
		status, err := s.Status(ctx)
		for err == nil && status.Scrub.Running && !noWait {
			if !loop.Sleep(ctx, pollInterval, nil) {
				return fmt.Errorf("%w: the scrub goes on, and doss status shows it", ctx.Err())
			}
			status, err = s.Status(ctx)
			s.Progress("Scrubbing", status.Scrub.Bytes, status.Usage.ShardBytes)
		}
		if err != nil {
			return err
		}
		return report(&s.output, status.Scrub, func() { printScrub(&s.output, status, noWait) })
	})
}

func printScrub(o *output, status client.Status, noWait bool) {
	switch {
	case noWait:
		o.confirmf("The scrub has started: doss status shows its progress.")
	case status.Scrub.Damaged > 0:
		o.printf("Scrubbed %s. Repair has begun: doss status shows it.", describeScrub(status.Scrub))
	default:
		o.confirmf("Scrubbed %s.", describeScrub(status.Scrub))
	}
	for _, disk := range status.Disks {
		if !disk.AwaySince.IsZero() || disk.State == wire.DiskOffline {
			o.Notef("doss: the disk %s is offline, so the scrub leaves it out", diskName(disk))
		}
	}
}

func describeScrub(s wire.ScrubStatus) string {
	return fmt.Sprintf("%s (%s), %d damaged", count(s.Shards, "shard"), terminal.Bytes(s.Bytes), s.Damaged)
}
