package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"

	"github.com/spf13/cobra"

	"doss/client"
)

func newBucket() *cobra.Command {
	add := withBucketSettings(&cobra.Command{
		Use: "add BUCKET", Short: "Make a bucket",
		Example:           "  doss bucket add backups\n  doss bucket add documents --versioning enabled --keep-versions 10",
		ValidArgsFunction: cobra.NoFileCompletions,
	}, true)
	set := withBucketSettings(&cobra.Command{
		Use: "set BUCKET", Short: "Change a bucket's settings",
		Example:           "  doss bucket set default --keep-versions 20\n  doss bucket set site --public=false",
		ValidArgsFunction: byPosition(completeBuckets),
	}, false)
	list := onStore(&cobra.Command{Use: "ls", Short: "List the buckets", Example: "  doss bucket ls"}, func(ctx context.Context, s *session, _ []string) error {
		buckets, err := s.Buckets(ctx)
		if err != nil {
			return err
		}
		return report(&s.output, buckets, func() { printBuckets(&s.output, buckets...) })
	})
	remove := onStore(&cobra.Command{
		Use: "rm BUCKET", Short: "Delete an empty bucket", Example: "  doss bucket rm scratch",
		Args: takes(1, 1), ValidArgsFunction: byPosition(completeBuckets),
	}, func(ctx context.Context, s *session, args []string) error {
		if err := s.RemoveBucket(ctx, args[0]); errors.Is(err, client.Conflict) && args[0] != s.Bucket() {
			return fmt.Errorf("%w\nThis empties it for good: doss rm --bucket %s --everything --all-versions", err, args[0])
		} else if err != nil {
			return err
		}
		return report(&s.output, removal{args[0]}, func() { s.confirmf("Deleted the bucket %s.", args[0]) })
	})
	return parent(&cobra.Command{
		Use: "bucket", Short: "Add, list, change and delete buckets", Example: "  doss bucket add backups\n  doss bucket set default --keep-versions 20",
	}, add, list, set, remove)
}

// withBucketSettings makes the command that creates a bucket, or the one that changes it.
func withBucketSettings(cmd *cobra.Command, create bool) *cobra.Command {
	flags := cmd.Flags()
	versioning := flags.String("versioning", "", "`state` of versioning: off, enabled or suspended")
	keep := flags.Int("keep-versions", 0, "have maintenance keep only the newest `N` versions of each name; 0 keeps all")
	purge := flags.Bool("purge-deleted", false, "have maintenance remove all versions of a deleted object after the grace period")
	public := flags.Bool("public", false, "let anyone list and read it through S3, without a key")
	// This fails only for a flag that is not declared.
	_ = cmd.RegisterFlagCompletionFunc("versioning", cobra.FixedCompletions([]string{"off", "enabled", "suspended"}, cobra.ShellCompDirectiveNoFileComp))
	cmd.Args = takes(1, 1)
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		settings := client.BucketSettings{
			Versioning: given(cmd, "versioning", versioning), KeepVersions: given(cmd, "keep-versions", keep),
			PurgeDeleted: given(cmd, "purge-deleted", purge), Public: given(cmd, "public", public),
		}
		if !create && settings == (client.BucketSettings{}) {
			return usagef("give a setting to change")
		}
		if create && settings.Versioning == nil && *keep > 0 {
			settings.Versioning = new("enabled") // or there would be no versions to keep
		}
		buckets, err := s.Buckets(ctx)
		switch exists := slices.ContainsFunc(buckets, func(b client.Bucket) bool { return b.Name == args[0] }); {
		case err != nil:
			return err
		case exists && create:
			return client.Errorf(client.Conflict, "the bucket %q exists: doss bucket set changes its settings", args[0])
		case !exists && !create:
			return client.Errorf(client.NoSuchBucket, "there is no bucket %q: doss bucket add makes one", args[0])
		}
		bucket, err := s.PutBucket(ctx, args[0], settings)
		if err != nil {
			return err
		}
		return report(&s.output, bucket, func() {
			if !s.quiet {
				printBuckets(&s.output, bucket)
			}
		})
	})
}

// given returns a flag's value, or nil if it was not set.
func given[T any](cmd *cobra.Command, flag string, value *T) *T {
	if cmd.Flags().Changed(flag) {
		return value
	}
	return nil
}

func printBuckets(o *output, buckets ...client.Bucket) {
	answer := map[bool]string{true: "yes", false: "no"}
	var rows [][]string
	for _, b := range buckets {
		keep := "all"
		if b.KeepVersions > 0 {
			keep = strconv.Itoa(b.KeepVersions)
		}
		rows = append(rows, []string{b.Name, clock(b.Created), b.Versioning, keep, answer[b.PurgeDeleted], answer[b.Public]})
	}
	o.table("BUCKET\tCREATED\tVERSIONING\tKEEPS\tPURGES\tPUBLIC", rows)
}
