package main

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/dustin/go-humanize"

	"doss/client"
	"doss/utils/terminal"
	"doss/wire"
)

// stillCounting goes with every figure that the backfill after an upgrade has yet to complete.
const stillCounting = "incomplete: the store is still being counted after an upgrade"

// describeSpace writes the accounts as a sum.
func describeSpace(s client.Status) []string {
	a := s.Space
	amount := inOneUnit(a.TotalBytes + a.SavedBytes)
	term := func(sign string, n int64, what string) string {
		return fmt.Sprintf("%s %12s  %s", sign, amount(n), what)
	}
	lines := []string{
		term(" ", a.LiveBytes, "live objects"),
		term("+", a.OldBytes, "old versions"),
		term("+", a.TrashBytes, "trash: deleted objects that can be restored"),
		term("+", a.UploadBytes, "unfinished uploads"),
		term("+", a.DeadBytes, "dead data that waits to be reclaimed"),
		term("-", a.SavedBytes, "saved by deduplication"),
		term("+", a.ParityBytes, "parity at "+describeGeometries(s)),
		term("+", a.JournalBytes, "journal: the copy of the metadata"),
	}
	if a.DiscardBytes > 0 {
		lines = append(lines, term("+", a.DiscardBytes, "files that are being removed"))
	}
	if a.StrayFiles > 0 {
		lines = append(lines, term("+", a.StrayBytes, "stray files"))
	}
	lines = append(lines, term("=", a.TotalBytes, "on the disks"))
	if a.Partial {
		lines = append(lines, stillCounting)
	}
	return lines
}

// inOneUnit returns a way to write sizes up to most so that a reader can add them.
func inOneUnit(most int64) func(int64) string {
	units, size := []string{"KiB", "MiB", "GiB", "TiB", "PiB"}, 1024.0
	for len(units) > 1 && float64(most) >= 10*1024*size {
		units, size = units[1:], size*1024
	}
	return func(n int64) string {
		if n > 0 && float64(n) < size/20 {
			return "<0.1 " + units[0]
		}
		return humanize.FormatFloat("#,###.#", float64(n)/size) + " " + units[0]
	}
}

// describeRoom says how much more fits and, if that is little, how to make room.
func describeRoom(s client.Status) []string {
	a := s.Space
	lines := []string{fmt.Sprintf("%s for more objects, of %s", terminal.Bytes(a.RoomBytes), terminal.Bytes(a.CapacityBytes))}
	full := s.Unwritable != "" && slices.ContainsFunc(s.Disks, func(d client.Disk) bool { return d.State == wire.DiskFull })
	if !a.Short && !full {
		return lines
	}
	lines = append(lines, "room is short; to make more:")
	advise := func(bytes int64, what string, commands ...string) {
		if bytes > a.TotalBytes/200 { // less would make no difference
			lines = append(lines, fmt.Sprintf("- "+what, terminal.Bytes(bytes)))
			for _, command := range commands {
				lines = append(lines, "    "+command)
			}
		}
	}
	dead := a.DeadBytes
	if a.GarbageKept {
		dead -= s.Usage.GarbageBytes
		advise(s.Usage.GarbageBytes, "purge %s of garbage early, and the trash with it:", "doss maintain --grace 0s")
	}
	advise(dead, "reclaim %s of dead data now:", "doss maintain")
	advise(a.TrashBytes, "empty the trash, which holds %s:",
		"doss bucket empty-trash "+fullest(s.Buckets, func(b client.BucketUsage) int64 { return b.TrashBytes }))
	if !a.Partial { // until then, versions that have not been counted pass for old ones
		advise(a.OldBytes, "keep fewer old versions, which take %s:",
			"doss bucket set "+fullest(s.Buckets, func(b client.BucketUsage) int64 { return b.OldBytes })+" --keep-versions N", "doss maintain")
	}
	advise(a.UploadBytes, "finish or abort the uploads, which hold %s")
	return append(lines, "- add a disk, or delete objects")
}

// fullest names the bucket with the most of something, or gives a placeholder if none that is known has any.
func fullest(buckets []client.BucketUsage, bytes func(client.BucketUsage) int64) string {
	most := slices.MaxFunc(append([]client.BucketUsage{{Name: "BUCKET"}}, buckets...), func(a, b client.BucketUsage) int {
		return cmp.Compare(bytes(a), bytes(b))
	})
	return terminal.Quote(most.Name)
}

func describeUnusable(a client.Space) string {
	if a.UnusableBytes == 0 {
		return ""
	}
	return fmt.Sprintf("%s of free space: %s; add a larger disk, or replace a small one", terminal.Bytes(a.UnusableBytes), a.UnusableReason)
}

func describeStrays(a client.Space) []string {
	if a.StrayFiles == 0 {
		return nil
	}
	return []string{
		fmt.Sprintf("%s that nothing names, %s; to remove them:", count(a.StrayFiles, "shard file"), terminal.Bytes(a.StrayBytes)),
		"    doss maintain --remove-strays",
	}
}
