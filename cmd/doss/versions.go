package main

import (
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"doss/utils/terminal"
)

func newVersions() *cobra.Command {
	return onObject(&cobra.Command{
		Use: "versions NAME", Short: "List an object's versions, oldest first", Example: "  doss versions notes.txt",
		Args: takes(1, 1), ValidArgsFunction: byPosition(names(true)),
	}, func(ctx context.Context, s *session, name string, _ []string) error {
		versions, err := s.Versions(ctx, name)
		if err != nil {
			return err
		}
		return report(&s.output, versions, func() {
			var rows [][]string
			for _, v := range versions {
				size := terminal.Bytes(v.Size)
				if v.Hash == "" {
					size = "deleted"
				}
				rows = append(rows, []string{strconv.FormatInt(v.Version, 10), clock(v.Time), size, v.Hash})
			}
			s.table("VERSION\tTIME\tSIZE\tHASH", rows)
		})
	})
}
