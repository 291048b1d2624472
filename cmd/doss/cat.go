package main

import (
	"context"
	"os"

	"github.com/spf13/cobra"

	"doss/client"
)

func newCat() *cobra.Command {
	var which selector
	cmd := &cobra.Command{
		Use:     "cat NAME...",
		Short:   "Write objects to standard output",
		Long:    "Write objects to standard output, one after another and byte for byte. If one is absent, it writes none.",
		Example: "  doss cat notes.txt\n  doss cat s3://logs/app.log --at 2h | grep ERROR",
		Args:    takes(1, -1), ValidArgsFunction: names(false),
	}
	which.addFlags(cmd, "write")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		if s.json {
			return usagef("--json and the object cannot both go to standard output")
		} else if which.version != 0 && len(args) > 1 {
			return usagef("--version takes one NAME")
		}
		buckets, versions := make([]*client.Client, len(args)), make([]client.Version, len(args))
		for i, arg := range args {
			name, err := s.enter(ctx, arg)
			if err == nil {
				versions[i], err = which.find(ctx, s, name)
			}
			if buckets[i] = s.Client; err != nil {
				return err
			}
		}
		dieOnSignal()
		for i, v := range versions {
			s.Client = buckets[i]
			if err := getStream(ctx, s, v, os.Stdout); err != nil {
				return err
			}
		}
		return nil
	})
}
