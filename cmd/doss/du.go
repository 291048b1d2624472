package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"doss/client/history"
	"doss/utils/terminal"
)

func newUsage() *cobra.Command {
	var dirs, old bool
	cmd := &cobra.Command{
		Use:   "du [PREFIX]",
		Short: "Add up the size of a directory or a bucket",
		Long: "Add up the objects under a directory, or in a bucket. Sizes are those of the objects, before deduplication\n" +
			"and parity. doss status shows what the disks hold.",
		Example: "  doss du s3://photos\n  doss du reports --dirs --versions",
		Args:    takes(0, 1), ValidArgsFunction: byPosition(names(false)),
	}
	cmd.Flags().BoolVarP(&dirs, "dirs", "d", false, "also show each directory one level down")
	cmd.Flags().BoolVar(&old, "versions", false, "also count old versions, and those of deleted objects")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		s.onPrefixes = true
		name, err := s.enter(ctx, strings.Join(args, ""))
		if err != nil {
			return err
		}
		list := jsonList[history.Usage]{output: &s.output}
		show := func(u history.Usage) {
			text := fmt.Sprintf("%8s  %17s", terminal.Bytes(u.Bytes), count(u.Objects, "object"))
			if old {
				text += fmt.Sprintf("  + %8s in %20s", terminal.Bytes(u.OldBytes), count(u.OldVersions, "old version"))
			}
			if list.add(u); !s.json {
				s.printf("%s  %s", text, s.at(u.Prefix))
			}
		}
		each := func(history.Usage) {}
		if dirs {
			each = show
		}
		s.Busy("Counting...")
		total, err := measure(ctx, s, name, old, !dirs && !old, each)
		if err == nil {
			show(total)
			list.end()
		}
		return err
	})
}

// measure takes a name as a directory or, if there is none, as one object. With quick, the bucket's counters may serve.
func measure(ctx context.Context, s *session, name string, old, quick bool, each func(history.Usage)) (history.Usage, error) {
	if name == "" && quick {
		if b, err := s.FindBucket(ctx, s.Bucket()); err == nil && b.Usage != nil && !b.Usage.Partial {
			return history.Usage{Objects: b.Usage.Objects, Bytes: b.Usage.LiveBytes}, nil
		}
	}
	empty := func(u history.Usage, err error) bool { return err == nil && name != "" && u.Objects+u.OldVersions == 0 }
	total, err := history.Scope{Client: s.Client, Prefix: asDirectory(name)}.Measure(ctx, old, each)
	if empty(total, err) && !strings.HasSuffix(name, "/") {
		total, err = history.Scope{Client: s.Client, Prefix: name, Exact: true}.Measure(ctx, old, each)
	}
	if empty(total, err) {
		err = nothingUnder(s.Client, asDirectory(name))
	}
	return total, err
}
