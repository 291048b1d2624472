package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/daemon"
	"doss/utils/loop"
	"doss/utils/terminal"
	"doss/wire"
)

const diskForms = "DISK is an ID from doss disk ls, four or more characters from either end of it, a path, or HOST:PATH."

func newDisk() *cobra.Command {
	list := onStore(&cobra.Command{Use: "ls", Short: "List the disks", Example: "  doss disk ls"}, func(ctx context.Context, s *session, _ []string) error {
		disks, err := s.Disks(ctx)
		if err != nil {
			return err
		}
		return report(&s.output, disks, func() { printDisks(&s.output, disks) })
	})
	return parent(&cobra.Command{
		Use:     "disk",
		Short:   "List, drain and remove disks",
		Long:    "List, drain and remove disks. To add one, start a server with it in --disks.",
		Example: "  doss disk ls\n  doss disk drain /mnt/c --wait && doss disk rm /mnt/c",
	}, list, newDiskDrain(), newDiskRemove())
}

func diskName(d client.Disk) string { return terminal.Quote(d.Host + ":" + d.Path) }

func completeDisks() cobra.CompletionFunc {
	return byPosition(listed((*client.Client).Disks, func(d client.Disk) string { return d.ID }))
}

// diskTrouble is empty for a disk that has none.
func diskTrouble(d client.Disk) string {
	if d.AwaySince.IsZero() {
		return d.Fault
	}
	return "away since " + clock(d.AwaySince) + ": " + cmp.Or(d.Fault, "no heartbeat")
}

func diskHost(d client.Disk) string {
	if d.Zone != "" {
		return d.Zone + "/" + d.Host
	}
	return d.Host
}

func printDisks(o *output, disks []client.Disk) {
	var rows [][]string
	for _, d := range disks {
		weight := strconv.FormatFloat(d.Weight, 'g', 3, 64)
		rows = append(rows, []string{d.ID, d.State, terminal.Bytes(d.Free), terminal.Bytes(d.Capacity), weight, diskHost(d), d.Path, diskTrouble(d)})
	}
	o.table("DISK\tSTATE\tFREE\tSIZE\tWEIGHT\tHOST\tPATH\t", rows)
}

// printDisksWithin shows the end of each ID, which commands take for the whole, and gives what is too long lines of its own.
func printDisksWithin(o *output, disks []client.Disk, width int) {
	const row, indent = "%-8s  %-8s  %8s  %8s  ", "  "
	o.printf(row+"WHERE", "DISK", "STATE", "FREE", "SIZE")
	oneHost := !slices.ContainsFunc(disks, func(d client.Disk) bool { return diskHost(d) != daemon.LocalHost })
	for _, d := range disks {
		start := fmt.Sprintf(row, d.ID[max(len(d.ID)-8, 0):], d.State, terminal.Bytes(d.Free), terminal.Bytes(d.Capacity))
		where := terminal.Quote(diskHost(d) + ":" + d.Path)
		if oneHost {
			where = terminal.Quote(d.Path)
		}
		if len(start)+utf8.RuneCountInString(where) <= width {
			o.printf("%s%s", start, where)
		} else {
			o.printf("%s\n%s%s", strings.TrimRight(start, " "), indent, where)
		}
		for _, line := range wrap(terminal.Escape(diskTrouble(d)), width-len(indent)) {
			o.printf("%s%s", indent, line)
		}
	}
}

func newDiskDrain() *cobra.Command {
	var wait, cancel bool
	cmd := &cobra.Command{
		Use:   "drain DISK",
		Short: "Move every shard off a disk",
		Long: "Move every shard off a disk, so that it can be removed. If fewer than six disks are left, the store is re-encoded\n" +
			"for them. Under four disks it has less parity, and on one it has none.\n\n" + diskForms,
		Example: "  doss disk drain /mnt/c --wait\n  doss disk drain node2:/mnt/c\n  doss disk drain node2:/mnt/c --cancel",
		Args:    takes(1, 1), ValidArgsFunction: completeDisks(),
	}
	cmd.Flags().BoolVar(&wait, "wait", false, "return when the disk is drained")
	cmd.Flags().BoolVar(&cancel, "cancel", false, "stop draining, and put the disk back in use")
	cmd.MarkFlagsMutuallyExclusive("wait", "cancel")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		change := s.Drain
		if cancel {
			change = s.CancelDrain
		}
		before, beforeErr := s.Status(ctx)
		disk, err := change(ctx, args[0])
		// The drain stands whether or not these can be read.
		if err == nil && beforeErr == nil && !cancel {
			if after, err := s.Status(ctx); err == nil && describeShrinking(before, after) != "" {
				s.Notef("doss: %s", describeShrinking(before, after))
			}
		}
		if err == nil && wait {
			disk, err = awaitDrain(ctx, s, disk)
		}
		if err != nil {
			return err
		}
		return report(&s.output, disk, func() {
			advice := map[string]string{wire.DiskDraining: ": doss disk ls shows when it is drained", wire.DiskDrained: ": doss disk rm removes it"}
			s.confirmf("The disk %s is %s%s.", diskName(disk), disk.State, advice[disk.State])
		})
	})
}

func awaitDrain(ctx context.Context, s *session, disk client.Disk) (client.Disk, error) {
	for warned := ""; disk.State == wire.DiskDraining; {
		if !loop.Sleep(ctx, pollInterval, nil) {
			return disk, fmt.Errorf("%w: the drain goes on, unless you stop it with --cancel", ctx.Err())
		}
		status, err := s.Status(ctx)
		if err != nil {
			return disk, err
		}
		i := slices.IndexFunc(status.Disks, func(d client.Disk) bool { return d.ID == disk.ID })
		if i < 0 {
			return disk, client.Errorf(client.Conflict, "the disk %s was removed meanwhile", diskName(disk))
		}
		disk = status.Disks[i]
		r, warning := status.Reencoding, ""
		if status.Rebalance.Paused {
			warning = "rebalancing is paused, so the drain waits for doss rebalance resume"
		} else if r.Waiting != "" {
			warning = "re-encoding waits, since " + r.Waiting + ", and the drain may wait with it: see doss status"
		}
		if warning != "" && warning != warned {
			s.Notef("doss: %s", warning)
			warned = warning
		}
		if r.Running {
			s.Progress("Re-encoding", r.DoneBytes, r.DoneBytes+r.LeftBytes)
		} else {
			s.Progress("Draining", status.Rebalance.MovedBytes, 0)
		}
	}
	if disk.State != wire.DiskDrained {
		return disk, client.Errorf(client.Conflict, "the drain was cancelled meanwhile: the disk %s is %s", diskName(disk), disk.State)
	}
	return disk, nil
}

func newDiskRemove() *cobra.Command {
	var options client.RemoveDiskOptions
	cmd := &cobra.Command{
		Use:   "rm DISK",
		Short: "Take a drained or dead disk out of the store",
		Long: "Take a drained or dead disk out of the store. If a dead one comes back while the store still lacks\n" +
			"its shards, they are used.\n\n" + diskForms,
		Example: "  doss disk rm /mnt/c\n  doss disk rm node2:/mnt/c --force",
		Args:    takes(1, 1), ValidArgsFunction: completeDisks(),
	}
	cmd.Flags().BoolVarP(&options.Force, "force", "f", false, "remove an offline disk that still has shards, which are then rebuilt on the others")
	cmd.Flags().BoolVar(&options.AcceptLoss, "accept-loss", false, "with --force, go ahead although some data cannot be rebuilt without the disks that are away")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		disk, err := s.RemoveDisk(ctx, args[0], options)
		if err != nil {
			return err
		}
		return report(&s.output, disk, func() {
			s.confirmf("The disk %s is removed. Take it out of its server's --disks.", diskName(disk))
			// The removal stands whether or not this can be read.
			switch status, err := s.Status(ctx); {
			case err != nil:
			case len(status.Disks) < status.DataShards+status.ParityShards:
				s.Notef("doss: %s left, and full redundancy takes %d: add a disk, and the missing shards are rebuilt on it",
					count(len(status.Disks), "disk"), status.DataShards+status.ParityShards)
			case status.ParityShards == 0:
				s.Notef("doss: the store has one disk, and will NOT survive its loss: add another, and it becomes a mirror")
			case status.Reencoding.LeftChunks > 0:
				s.Notef("doss: %s left, so the store is re-encoded to %s unless you add a disk", count(len(status.Disks), "disk"), geometryText(usualGeometry(status)))
			}
		})
	})
}
