package main

import (
	"context"
	"strconv"

	"github.com/spf13/cobra"
)

func newLocate() *cobra.Command {
	var version versionNumber
	cmd := &cobra.Command{
		Use:     "locate NAME",
		Short:   "Show where an object's shards lie",
		Long:    "Show where an object's shards lie. Each is probed now, and is ok, missing or offline.",
		Example: "  doss locate reports/2026.pdf",
		Args:    takes(1, 1), ValidArgsFunction: byPosition(names(false)),
	}
	cmd.Flags().Var(&version, "version", "the version to locate (default: the newest)")
	return onObject(cmd, func(ctx context.Context, s *session, name string, _ []string) error {
		location, err := s.Locate(ctx, name, int64(version))
		if err != nil {
			return err
		}
		return report(&s.output, location, func() {
			if len(location.Chunks) == 0 {
				s.printf("%s is empty, so it has no shards.", s.at(name))
				return
			}
			var rows [][]string
			for _, chunk := range location.Chunks {
				for _, shard := range chunk.Shards {
					role := " data"
					if shard.Index >= chunk.Data {
						role = " parity"
					}
					rows = append(rows, []string{strconv.Itoa(shard.Index) + role, shard.State, shard.File, shard.Address, shard.Disk})
				}
			}
			s.table("SHARD\tSTATE\tFILE\tWHERE\tDISK", rows)
		})
	})
}
