package main

import (
	"bufio"
	"context"
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/common"
	"doss/utils/terminal"
)

func newKeys() *cobra.Command {
	list := onStore(&cobra.Command{Use: "ls", Short: "List the access keys", Example: "  doss key ls"}, func(ctx context.Context, s *session, _ []string) error {
		keys, err := s.Keys(ctx)
		if err != nil {
			return err
		}
		return report(&s.output, keys, func() {
			var rows [][]string
			for _, key := range keys {
				rows = append(rows, []string{key.AccessKey, clock(key.Created), describeGrants(key.Grants), key.Note})
			}
			s.table("KEY\tCREATED\tRIGHTS\tNOTE", rows)
		})
	})
	remove := onStore(&cobra.Command{
		Use: "rm KEY", Short: "Revoke an access key", Example: "  doss key rm backup",
		Args: takes(1, 1), ValidArgsFunction: byPosition(listed((*client.Client).Keys, func(k client.Key) string { return k.AccessKey })),
	}, func(ctx context.Context, s *session, args []string) error {
		if err := s.RemoveKey(ctx, args[0]); err != nil {
			return err
		}
		return report(&s.output, removal{args[0]}, func() { s.confirmf("Revoked the key %s.", args[0]) })
	})
	return parent(&cobra.Command{
		Use: "key", Short: "Add, list and revoke access keys", Example: "  doss key add backup --write backups\n  doss key ls\n  doss key rm backup",
	}, newKeyAdd(), list, remove)
}

// removal is the result of removing a key or a bucket.
type removal struct {
	Removed string `json:"removed"`
}

func describeGrants(grants []client.Grant) string {
	var words []string
	for _, g := range grants {
		if g.Prefix != "" {
			g.Bucket += "/" + g.Prefix
		}
		words = append(words, g.Right+" "+g.Bucket)
	}
	return strings.Join(words, ", ")
}

func newKeyAdd() *cobra.Command {
	var key client.Key
	var secretFromInput bool
	cmd := &cobra.Command{
		Use:   "add [KEY]",
		Short: "Make an access key, for both APIs",
		Long: "Make an access key, for both APIs. Its name is generated unless you give one. Its secret is shown once.\n\n" +
			"A scope is BUCKET, BUCKET/PREFIX, or '*' for every bucket. Write includes read, and admin includes\n" +
			"write. Only --admin '*' may manage keys and disks.",
		Example: "  doss key add backup --write backups --note 'nightly restic'\n" +
			"  doss key add --read default/reports/ --write default/inbox/\n" +
			"  doss key add old-app --write '*' --secret-stdin < secret.txt",
		Args: takes(0, 1), ValidArgsFunction: cobra.NoFileCompletions,
	}
	for _, right := range []string{"read", "write", "admin"} {
		cmd.Flags().Func(right, "give the "+right+" right to a `scope`; may be repeated", func(scope string) error {
			bucket, prefix, _ := strings.Cut(scope, "/")
			key.Grants = append(key.Grants, client.Grant{Right: right, Bucket: bucket, Prefix: prefix})
			return nil
		})
		_ = cmd.RegisterFlagCompletionFunc(right, completeBuckets) // fails only for a flag that is not declared
	}
	cmd.Flags().StringVar(&key.Note, "note", "", "`text` that says what the key is for")
	cmd.Flags().BoolVar(&secretFromInput, "secret-stdin", false, "take the secret from the first line of standard input")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		if len(key.Grants) == 0 {
			return usagef("say what the key may do, with --read, --write or --admin")
		}
		if len(args) > 0 {
			key.AccessKey = args[0]
		}
		if secretFromInput {
			dieOnSignal()
			line, err := bufio.NewReader(io.LimitReader(cmd.InOrStdin(), 4*common.KiB)).ReadString('\n')
			if err != nil && !errors.Is(err, io.EOF) {
				return err
			}
			if key.SecretKey = strings.TrimRight(line, "\r\n"); key.SecretKey == "" {
				return usagef("standard input holds no secret")
			}
		}
		made, err := s.AddKey(ctx, key)
		if err != nil {
			return err
		}
		if secretFromInput {
			made.SecretKey = ""
		}
		return report(&s.output, made, func() {
			s.confirmf("# Rights: %s. The secret cannot be shown again.", terminal.Quote(describeGrants(made.Grants)))
			if s.printf("DOSS_ACCESS_KEY=%s", made.AccessKey); made.SecretKey != "" {
				s.printf("DOSS_SECRET_KEY=%s", made.SecretKey)
			}
		})
	})
}
