package main

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/address"
	"doss/utils/terminal"
	"doss/wire"
)

func newStat() *cobra.Command {
	var which selector
	cmd := &cobra.Command{
		Use:     "stat NAME",
		Short:   "Show an object's metadata, tags, encryption and lock",
		Long:    "Show an object's metadata, tags, encryption and lock. With s3://BUCKET alone, it shows the bucket's settings.",
		Example: "  doss stat s3://photos/cat.jpg\n  doss stat notes.txt --version 3 --json",
		Args:    takes(1, 1), ValidArgsFunction: byPosition(names(false)),
	}
	which.addFlags(cmd, "show")
	return onObject(cmd, func(ctx context.Context, s *session, name string, args []string) error {
		if name == "" && address.Is(args[0]) && which == (selector{}) {
			return statBucket(ctx, s)
		}
		number, err := which.number(ctx, s, name)
		if err != nil {
			return err
		}
		a, err := s.Attributes(ctx, name, number)
		if err != nil && number == 0 {
			return explainAbsence(ctx, s, name, err)
		} else if err != nil {
			return err
		}
		return report(&s.output, a, func() { printAttributes(s, a) })
	})
}

// field prints one line of a record, and keeps its value on that line.
func (o *output) field(label, value string) { o.printf("%-12s %s", label, terminal.Quote(value)) }

func printAttributes(s *session, a client.Attributes) {
	pairs := func(label string, pairs []wire.Pair) {
		for _, p := range pairs {
			s.field(label, p.Name+": "+p.Value)
			label = ""
		}
	}
	s.field("Object", address.Format(s.Bucket(), a.Name))
	s.field("Size", exactBytes(a.Size))
	s.field("Time", clock(a.Time))
	s.field("Version", fmt.Sprintf("%d, with the S3 version ID %s", a.Version.Version, cmp.Or(a.VersionID, "null")))
	if client.IsDigest(a.Hash) && (a.Encryption == nil || a.Encryption.Mode != wire.EncryptionCustomer) {
		s.field("SHA-256", a.Hash)
	}
	s.field("ETag", a.ETag)
	if a.Class != "" {
		s.field("Class", a.Class)
	}
	pairs("Headers", a.Headers)
	pairs("Metadata", a.Metadata)
	if pairs("Tags", a.Tags); slices.Contains(a.Hidden, "tags") {
		s.field("Tags", hidden)
	}
	s.field("Encryption", describeEncryption(a.Encryption))
	retention, hold := describeLock(a.Lock, a.Hidden)
	s.field("Retention", retention)
	s.field("Legal hold", hold)
}

func exactBytes(n int64) string {
	if n < 1024 {
		return terminal.Bytes(n)
	}
	return fmt.Sprintf("%s (%s bytes)", terminal.Bytes(n), humanize.Comma(n))
}

func describeEncryption(e *client.Encryption) string {
	if e == nil {
		return "none"
	}
	switch e.Mode {
	case wire.EncryptionStore:
		return "under the store's key (SSE-S3)"
	case wire.EncryptionNamed:
		return strings.TrimSpace("under the named key "+e.Key) + " (SSE-KMS)"
	case wire.EncryptionCustomer:
		return "under a key that only its S3 client has (SSE-C)"
	}
	return e.Mode
}

func statBucket(ctx context.Context, s *session) error {
	b, err := s.FindBucket(ctx, s.Bucket())
	if err != nil {
		return err
	}
	return report(&s.output, b, func() {
		labels := []string{"Bucket", "Created", "Versioning", "Keeps", "Purges", "Public", "Objects", "Size", "Quota", "Object lock", "Encryption"}
		for i, value := range bucketRow(b) {
			s.field(labels[i], value)
		}
	})
}
