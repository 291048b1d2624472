package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/common"
	"doss/config"
	"doss/utils/terminal"
)

func newPolicies() *cobra.Command {
	names := listed((*client.Client).Policies, func(p client.Policy) string { return p.Name })
	set := newPolicySet(&cobra.Command{
		Use: "set POLICY FILE", Short: "Store a policy under a name, in place of any that has it",
		Example: "  doss policy set photos-only photos.json", ValidArgsFunction: byPosition(names, completeFiles),
	}, "policy", (*client.Client).PutPolicy)
	show := newPolicyShow(&cobra.Command{
		Use: "show POLICY", Short: "Print a policy", Example: "  doss policy show backup", ValidArgsFunction: byPosition(names),
	}, (*client.Client).Policy)
	list := onStore(&cobra.Command{Use: "ls", Short: "List the policies", Example: "  doss policy ls"}, func(ctx context.Context, s *session, _ []string) error {
		policies, err := s.Policies(ctx)
		if err != nil {
			return err
		}
		return report(&s.output, policies, func() {
			var rows [][]string
			for _, p := range policies {
				if rows = append(rows, []string{p.Name, clock(p.Updated)}); p.Builtin {
					rows[len(rows)-1][1] = "built in"
				}
			}
			s.table("POLICY\tUPDATED", rows)
		})
	})
	remove := newRemoval(&cobra.Command{
		Use: "rm POLICY", Short: "Delete a policy that nothing uses", Example: "  doss policy rm photos-only", ValidArgsFunction: byPosition(names),
	}, "policy", (*client.Client).RemovePolicy)
	return parent(&cobra.Command{
		Use: "policy", Short: "Store policies, and explain why a request is allowed or denied",
		Example: "  doss policy set photos-only photos.json\n  doss policy explain --key ana s3:PutObject photos/cat.jpg",
	}, set, list, show, newExplain(), remove)
}

func newBucketPolicy() *cobra.Command {
	set := newPolicySet(&cobra.Command{
		Use: "set BUCKET FILE", Short: "Replace a bucket's policy", Example: "  doss bucket policy set site site.json", ValidArgsFunction: byPosition(completeBuckets, completeFiles),
	}, "policy of the bucket", (*client.Client).PutBucketPolicy)
	show := newPolicyShow(&cobra.Command{
		Use: "show BUCKET", Short: "Print a bucket's policy", Example: "  doss bucket policy show site", ValidArgsFunction: byPosition(completeBuckets),
	}, (*client.Client).BucketPolicy)
	remove := newRemoval(&cobra.Command{
		Use: "rm BUCKET", Short: "Delete a bucket's policy", Example: "  doss bucket policy rm site", ValidArgsFunction: byPosition(completeBuckets),
	}, "policy of the bucket", (*client.Client).RemoveBucketPolicy)
	return parent(&cobra.Command{Use: "policy", Short: "Set, show and delete a bucket's policy", Example: "  doss bucket policy set site site.json"},
		bucketFirst(set), bucketFirst(show), bucketFirst(remove))
}

// readPolicy reads a file, or with - standard input. The store decides whether it is a policy.
func readPolicy(cmd *cobra.Command, path string) ([]byte, error) {
	if path == "-" {
		dieOnSignal()
		return io.ReadAll(io.LimitReader(cmd.InOrStdin(), common.MiB))
	}
	text, err := config.ReadText(path)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", terminal.Quote(path), err)
	}
	return text, nil
}

func newPolicySet(cmd *cobra.Command, what string, put func(*client.Client, context.Context, string, []byte) (client.Policy, error)) *cobra.Command {
	cmd.Args, cmd.Long = takes(2, 2), cmd.Short+". FILE is JSON in AWS's policy language, or - for standard input."
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		text, err := readPolicy(cmd, args[1])
		if err != nil {
			return err
		}
		p, err := put(s.Client, ctx, args[0], text)
		if err != nil {
			return err
		}
		for _, warning := range p.Warnings {
			s.Notef("doss: %s", warning)
		}
		return report(&s.output, p, func() { s.confirmf("Stored the %s %s.", what, args[0]) })
	})
}

func newPolicyShow(cmd *cobra.Command, get func(*client.Client, context.Context, string) (client.Policy, error)) *cobra.Command {
	cmd.Args = takes(1, 1)
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		p, err := get(s.Client, ctx, args[0])
		var text bytes.Buffer
		if err == nil {
			err = json.Indent(&text, p.Document, "", "  ")
		}
		if err != nil {
			return err
		}
		return report(&s.output, p, func() { s.printf("%s", escapeUnprintable(text.String())) })
	})
}

// escapeUnprintable keeps JSON's meaning, in which such characters can stand only inside strings.
func escapeUnprintable(text string) string {
	var out strings.Builder
	for _, c := range text {
		if c == '\n' || unicode.IsGraphic(c) {
			out.WriteRune(c)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, c) {
			fmt.Fprintf(&out, `\u%04x`, unit)
		}
	}
	return out.String()
}
