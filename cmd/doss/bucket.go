package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/config"
	"doss/utils/terminal"
)

func newBucket() *cobra.Command {
	add := withBucketSettings(&cobra.Command{
		Use: "add BUCKET", Short: "Make a bucket",
		Example:           "  doss bucket add backups\n  doss bucket add documents --versioning enabled --keep-versions 10\n  doss bucket add vault --retention governance:30d --encryption store",
		ValidArgsFunction: cobra.NoFileCompletions,
	}, true)
	set := withBucketSettings(&cobra.Command{
		Use: "set BUCKET", Short: "Change a bucket's settings",
		Example:           "  doss bucket set default --keep-versions 20\n  doss bucket set logs --quota 10GiB\n  doss bucket set site --public=false",
		ValidArgsFunction: byPosition(completeBuckets),
	}, false)
	list := onStore(&cobra.Command{
		Use: "ls [BUCKET]", Short: "List the buckets, and what they hold", Example: "  doss bucket ls\n  doss bucket ls backups --json",
		Long: "List the buckets, or one. SIZE is what a quota counts: all versions, the trash and\nunfinished uploads, before deduplication and parity.",
		Args: takes(0, 1), ValidArgsFunction: byPosition(completeBuckets),
	}, listBuckets)
	remove := onStore(&cobra.Command{
		Use: "rm BUCKET", Short: "Delete an empty bucket", Example: "  doss bucket rm scratch",
		Args: takes(1, 1), ValidArgsFunction: byPosition(completeBuckets),
	}, func(ctx context.Context, s *session, args []string) error {
		if err := s.RemoveBucket(ctx, args[0]); errors.Is(err, client.Conflict) && args[0] != s.Bucket() {
			return fmt.Errorf("%w\nThis empties it for good: doss rm --bucket %s --everything --all-versions%s", err, args[0], s.storeFlags)
		} else if err != nil {
			return err
		}
		return report(&s.output, removal{args[0]}, func() { s.confirmf("Deleted the bucket %s.", args[0]) })
	})
	return parent(&cobra.Command{
		Use: "bucket", Short: "Add, list, change and delete buckets", Example: "  doss bucket add backups\n  doss bucket set default --keep-versions 20",
	}, bucketFirst(add), bucketFirst(list), bucketFirst(set), newBucketPolicy(), bucketFirst(newEmptyTrash()), bucketFirst(remove))
}

func listBuckets(ctx context.Context, s *session, args []string) (err error) {
	buckets := make([]client.Bucket, 1)
	if len(args) == 0 {
		buckets, err = s.Buckets(ctx)
	} else {
		buckets[0], err = s.FindBucket(ctx, args[0])
	}
	if err != nil {
		return err
	}
	return report(&s.output, buckets, func() {
		printBuckets(&s.output, buckets...)
		if slices.ContainsFunc(buckets, func(b client.Bucket) bool { return b.Usage != nil && b.Usage.Partial }) {
			s.Notef("doss: OBJECTS and SIZE are %s", stillCounting)
		}
	})
}

// quota is a size, or "off" for 0.
type quota struct{ config.Size }

// Set implements pflag.Value.
func (q *quota) Set(text string) error {
	if text == "off" {
		text = "0"
	}
	// A size such as 0.5 rounds down to 0, and would lift the limit that it was meant to set.
	if err := q.Size.Set(text); err != nil || q.Size == 0 && strings.ContainsAny(text, "123456789") {
		return errors.New("want a size such as 10GiB, or off")
	}
	return nil
}

// withBucketSettings makes the command that creates a bucket, or the one that changes it.
func withBucketSettings(cmd *cobra.Command, create bool) *cobra.Command {
	flags := cmd.Flags()
	versioning := flags.String("versioning", "", "`state` of versioning: off, enabled or suspended")
	keep := flags.Int("keep-versions", 0, "have maintenance keep only the newest `N` versions of each name; 0 keeps all")
	purge := flags.Bool("purge-deleted", false, "have maintenance remove all versions of a deleted object after the grace period")
	public := flags.Bool("public", false, "let anyone list and read it through S3, without a key")
	block := flags.Bool("block-public", false, "let nothing in it be public, whatever its policy and ACLs say")
	var limit quota
	flags.Var(&limit, "quota", "refuse writes that would take it past this `size`, such as 10GiB; 0 or off removes the quota")
	var protection bucketProtection
	protection.addFlags(cmd)
	// This fails only for a flag that is not declared.
	_ = cmd.RegisterFlagCompletionFunc("versioning", cobra.FixedCompletions([]string{"off", "enabled", "suspended"}, cobra.ShellCompDirectiveNoFileComp))
	cmd.Args = takes(1, 1)
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		settings := client.BucketSettings{
			Versioning: given(cmd, "versioning", versioning), KeepVersions: given(cmd, "keep-versions", keep),
			PurgeDeleted: given(cmd, "purge-deleted", purge), Public: given(cmd, "public", public),
			BlockPublic: given(cmd, "block-public", block), Quota: given(cmd, "quota", new(int64(limit.Size))),
		}
		if flags.Changed("object-lock") && !protection.objectLock && (!create || protection.retention != nil) {
			return usagef("object lock cannot be turned off; --retention off stops locking new versions")
		}
		if !create && settings == (client.BucketSettings{}) && protection == (bucketProtection{yes: protection.yes}) {
			return usagef("give a setting to change")
		}
		if create && settings.Versioning == nil && *keep > 0 {
			settings.Versioning = new("enabled") // or there would be no versions to keep
		}
		before, err := s.FindBucket(ctx, args[0])
		switch exists := err == nil; {
		case !exists && !errors.Is(err, client.NoSuchBucket):
			return err
		case exists && create:
			return client.Errorf(client.Conflict, "the bucket %q exists: doss bucket set changes its settings", args[0])
		case !exists && !create:
			return client.Errorf(client.NoSuchBucket, "there is no bucket %q: doss bucket add makes one", args[0])
		}
		if err := protection.apply(ctx, s, before, &settings); err != nil {
			return err
		}
		bucket, err := s.PutBucket(ctx, args[0], settings)
		if err != nil {
			return err
		}
		return report(&s.output, bucket, func() {
			if s.quiet {
				return
			}
			if bucket.Usage = before.Usage; create {
				bucket.Usage = new(client.BucketUsage)
			}
			printBuckets(&s.output, bucket)
			if u := bucket.Usage; u != nil && bucket.Quota > 0 && u.Bytes > bucket.Quota {
				s.Notef("doss: the bucket holds more than its quota, and takes no write that adds to it")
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

// printBuckets has columns for lock and encryption only where a bucket uses them.
func printBuckets(o *output, buckets ...client.Bucket) {
	heading := []string{"BUCKET", "CREATED", "VERSIONING", "KEEPS", "PURGES", "PUBLIC", "OBJECTS", "SIZE", "QUOTA"}
	if slices.ContainsFunc(buckets, func(b client.Bucket) bool { return b.Lock != nil || b.Encryption != nil }) {
		heading = append(heading, "LOCK", "ENCRYPTION")
	}
	var rows [][]string
	for _, b := range buckets {
		rows = append(rows, bucketRow(b)[:len(heading)])
	}
	o.table(strings.Join(heading, "\t"), rows)
}

func bucketRow(b client.Bucket) []string {
	answer := map[bool]string{true: "yes", false: "no"}
	keep := "all"
	if b.KeepVersions > 0 {
		keep = strconv.Itoa(b.KeepVersions)
	}
	objects, size, limit := "-", "-", "none"
	if b.Usage != nil {
		objects, size = strconv.FormatInt(b.Usage.Objects, 10), oneWord(b.Usage.Bytes)
	}
	if b.Quota > 0 {
		limit = oneWord(b.Quota)
	}
	public := answer[b.Public]
	if b.PublicWrite {
		public = "writable"
	}
	return append([]string{b.Name, clock(b.Created), b.Versioning, keep, answer[b.PurgeDeleted], public, objects, size, limit}, protectionCells(b)...)
}

// oneWord writes a size without a space, so that every row of a table has as many fields.
func oneWord(bytes int64) string { return strings.ReplaceAll(terminal.Bytes(bytes), " ", "") }
