package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"doss/client"
	"doss/utils/device"
	"doss/utils/terminal"
	"doss/wire"
)

// pollInterval is how often a command that waits asks for the store's state.
const pollInterval = 500 * time.Millisecond

func newStatus() *cobra.Command {
	var check bool
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Show whether the data is safe, and what the store is doing",
		Example: "  doss status\n  doss status --check --quiet || echo 'look at the store'\n  doss status --json",
	}
	cmd.Flags().BoolVar(&check, "check", false, "exit with 9 if the store is degraded, and 10 if it is critical or takes no writes")
	return onStore(cmd, func(ctx context.Context, s *session, _ []string) error {
		status, err := s.Status(ctx)
		asSent := status
		// That advice is for a client whose write was refused.
		status.Unwritable = strings.NewReplacer(": see doss status", "", ", or see doss status", "").Replace(status.Unwritable)
		if err == nil && (!check || !s.quiet) {
			err = report(&s.output, asSent, func() { printStatus(&s.output, status) })
		}
		switch {
		case err != nil || !check:
			return err
		case status.Unwritable != "":
			return client.Errorf(critical, "the store is %s, and takes no writes: %s", status.Health, status.Unwritable)
		case status.Health == wire.Degraded:
			return client.Errorf(degraded, "the store is degraded")
		case status.Health != wire.Healthy:
			return client.Errorf(critical, "the store is %s", status.Health)
		}
		return nil
	})
}

// textWidth is what 80 columns leave beside a label.
const textWidth = 67

// wrap breaks a text between words.
func wrap(text string, width int) (lines []string) {
	for word := range strings.FieldsSeq(text) {
		if last := len(lines) - 1; last >= 0 && len(lines[last])+1+len(word) <= width {
			lines[last] += " " + word
		} else {
			lines = append(lines, word)
		}
	}
	return lines
}

func printStatus(o *output, s client.Status) {
	lines := func(label string, texts []string) {
		for _, text := range texts {
			parts := []string{text}
			if utf8.RuneCountInString(text) > textWidth {
				parts = wrap(text, textWidth)
			}
			for _, part := range parts {
				o.printf("%-12s %s", label, part)
				label = ""
			}
		}
	}
	line := func(label, format string, args ...any) { lines(label, []string{fmt.Sprintf(format, args...)}) }
	ago := func(t time.Time) string { return humanize.RelTime(t, s.Time, "ago", "from now") }
	line("Health", "%s: %s", s.Health, describeMargin(s))
	lines("", describeOutage(s))
	lines("Devices", describeDevices(o, s))
	lines("Geometry", describeGeometry(s))
	if s.Unwritable != "" {
		line("Writes", "refused: %s", s.Unwritable)
	}
	for _, disk := range s.Disks {
		if disk.UnrecordedDamage {
			lines("Damage", []string{"found, and not yet queued for repair, on", o.Name(disk.Host + ":" + disk.Path)})
		}
	}
	lines("Public", describePublic(s.Public))
	lines("Encryption", describeEncryptionStatus(s.Encryption))
	u := s.Usage
	line("Objects", "%s in %s, %s", count(u.Objects, "object"), count(u.Versions, "version"), terminal.Bytes(u.VersionBytes))
	if s.Buckets == nil { // an earlier server keeps no accounts
		line("Space", "%s in shards at %s; %s free of %s",
			terminal.Bytes(u.ShardBytes), describeGeometries(s), terminal.Bytes(s.Capacity.Free), terminal.Bytes(s.Capacity.Total))
	} else {
		lines("Space", describeSpace(s))
		lines("Room", describeRoom(s))
		lines("Unusable", wrap(describeUnusable(s.Space), textWidth))
		lines("Strays", describeStrays(s.Space))
	}
	if s.Chunks.Partial {
		line("Chunks", "%d in all: at least %d degraded and %d unreadable", s.Chunks.Total, s.Chunks.Degraded, s.Chunks.Unreadable)
	} else {
		line("Chunks", "%d healthy, %d degraded, %d unreadable", s.Chunks.Healthy, s.Chunks.Degraded, s.Chunks.Unreadable)
	}
	line("Repair", "%s waiting", count(s.Repair.Backlog, "chunk"))
	line("Rebalancing", "%s", describeRebalance(s.Rebalance))
	lines("Re-encoding", wrap(describeReencoding(s), textWidth))
	switch {
	case s.Scrub.Running:
		line("Scrub", "running: %s", describeScrub(s.Scrub))
	case s.Scrub.Shards > 0:
		line("Scrub", "began %s: %s", ago(s.Scrub.Oldest), describeScrub(s.Scrub))
	default:
		line("Scrub", "no shard has been due yet")
	}
	last, next := "has not run yet", "none is scheduled"
	if m := s.Maintenance; !m.Last.IsZero() {
		last = fmt.Sprintf("ran %s and freed %s", clock(m.Last), terminal.Bytes(m.FreedBytes))
	}
	if !s.Maintenance.Next.IsZero() {
		next = "next " + clock(s.Maintenance.Next)
	}
	line("Maintenance", "%s; %s", last, next)
	if until := s.Maintenance.ClockDoubtedUntil; !until.IsZero() {
		line("", "purging is delayed until %s at most, since the clock jumped or the store was stopped", clock(until))
	}
	switch {
	case s.Journal.Snapshot.IsZero():
		line("Journal", "no snapshot yet, so the metadata could not be recovered from the disks")
	case s.Journal.Stalled:
		line("Journal", "stalled %.0f s behind, and a recovery would lose the changes since", s.Journal.LagSeconds)
	default:
		line("Journal", "%.1f s behind; snapshot of %s", s.Journal.LagSeconds, clock(s.Journal.Snapshot))
	}
	o.printf("")
	printDisksWithin(o, s.Disks, max(o.Width(), 80))
	if lost := s.Repair; lost.LostVersions > 0 {
		o.printf("\n%s cannot be repaired, of these objects:", count(lost.LostVersions, "version"))
		for _, name := range lost.LostObjects {
			o.printf("  %s", o.Name(name))
		}
	}
}

// describeOutage says what to do about disks that are offline.
func describeOutage(s client.Status) []string {
	offline := 0
	for _, disk := range s.Disks {
		if disk.State == wire.DiskOffline {
			offline++
		}
	}
	if offline == 0 {
		return nil
	}
	return []string{fmt.Sprintf("%d of %s offline: bring back or replace what is listed below", offline, count(len(s.Disks), "disk"))}
}

func describeEncryptionStatus(e wire.EncryptionStatus) (lines []string) {
	switch {
	case !e.Enabled:
		return nil
	case e.Complete:
		lines = []string{"on: all data on the disks is encrypted"}
	case e.PlainBytes > 0:
		lines = []string{fmt.Sprintf("on for new data; %s of older data is still to be encrypted", terminal.Bytes(e.PlainBytes))}
	case e.PlainChunks > 0:
		lines = []string{fmt.Sprintf("on, but remains of older data are readable until the rewriting of %s is done", count(e.PlainChunks, "chunk"))}
	default:
		lines = []string{"on, but remains of older data are readable until they are removed from the disks"}
	}
	if e.OldKeyWorks {
		lines = append(lines, "the previous key still opens a journal on the disks: keep it secret until this line is gone")
	}
	return lines
}

func describePublic(p wire.PublicAccess) (lines []string) {
	switch {
	case p.Blocked:
		return []string{"all public access is blocked"}
	case p.Anonymous:
		return []string{"anyone can read and write every bucket (--anonymous)"}
	}
	if len(p.Writable) > 0 {
		lines = wrap("anyone can write to "+strings.Join(p.Writable, ", "), textWidth)
	}
	if len(p.Readable) > 0 {
		lines = append(lines, wrap("anyone can read from "+strings.Join(p.Readable, ", "), textWidth)...)
	}
	return lines
}

func describeMargin(s client.Status) string {
	switch {
	case s.Survives < 0 && s.Estimated && s.Chunks.Unreadable == 0:
		return "some data may be unreadable"
	case s.Survives < 0:
		return "some data cannot be read"
	case s.ParityShards == 0:
		return "all data can be read; with one disk, none survives its loss"
	case s.Survives == 0 && s.SurvivesDisks <= 0:
		return "all data can be read, and losing one more disk could lose some"
	case s.OneDevice:
		return fmt.Sprintf("all data survives the loss of %s, but not of their one device", count(s.SurvivesDisks, "more disk"))
	case s.Survives == 0:
		return "all data can be read, and losing one more device could lose some"
	case s.Survives < s.SurvivesDisks:
		return fmt.Sprintf("all data survives the loss of %s, or of %s", count(s.Survives, "more device"), count(s.SurvivesDisks, "disk"))
	}
	return "all data survives the loss of " + count(s.Survives, "more disk")
}

// describeDevices has a line for each device that disks share, and advice if that costs safety.
func describeDevices(o *output, s client.Status) (lines []string) {
	together := func(a, b client.Disk) bool { return a.Host == b.Host && device.Shared(a.Device, b.Device) }
	for i, disk := range s.Disks {
		with := func(other client.Disk) bool { return together(disk, other) }
		if slices.ContainsFunc(s.Disks[:i], with) {
			continue
		}
		sharing := 0
		for _, other := range s.Disks[i:] {
			if with(other) {
				sharing++
			}
		}
		if sharing > 1 {
			lines = append(lines, fmt.Sprintf("%d disks share %s on %s, and fail together", sharing, o.Name(disk.Device), o.Name(disk.Host)))
		}
	}
	if len(lines) > 0 && s.Survives < s.SurvivesDisks {
		lines = append(lines, "for data that matters, give --disks one directory on each device")
	}
	return lines
}
