package main

import (
	"context"
	"errors"
	"strconv"

	"github.com/spf13/cobra"

	"doss/utils/terminal"
)

// versionNumber is a flag that is 0 unless it is given, and cannot be given as 0.
type versionNumber int64

func (v *versionNumber) Set(text string) error {
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < 1 {
		return errors.New("versions count from 1")
	}
	*v = versionNumber(n)
	return nil
}

func (v *versionNumber) String() string { return strconv.FormatInt(int64(*v), 10) }

func (*versionNumber) Type() string { return "N" }

func newRestore() *cobra.Command {
	var version versionNumber
	cmd := &cobra.Command{
		Use:   "restore NAME",
		Short: "Bring back a deleted object or an earlier version",
		Long: "Bring back a deleted object or an earlier version, as a new version. Nothing is removed.\n" +
			"This works until maintenance has purged it: doss ls --versions shows what is left.",
		Example: "  doss restore notes.txt\n  doss restore notes.txt --version 3",
		Args:    takes(1, 1), ValidArgsFunction: byPosition(names(true)),
	}
	cmd.Flags().Var(&version, "version", "the version to bring back (default: the newest with content)")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		before, _ := s.Stat(ctx, args[0]) // only for the wording: Restore reports what is wrong
		v, err := s.Restore(ctx, args[0], int64(version))
		if err != nil {
			return err
		}
		return report(&s.output, v, func() {
			if v.Version == before.Version && version == 0 {
				s.confirmf("%s is not deleted, so nothing was changed. To go back to an earlier version, give --version.", s.Name(v.Name))
			} else {
				s.confirmf("Restored %s as version %d (%s).", s.Name(v.Name), v.Version, terminal.Bytes(v.Size))
			}
		})
	})
}
