package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/address"
	"doss/common"
	"doss/utils/terminal"
)

func newKeys() *cobra.Command {
	complete := byPosition(listed((*client.Client).Keys, func(k client.Key) string { return k.AccessKey }))
	list := onStore(&cobra.Command{Use: "ls", Short: "List the access keys", Example: "  doss key ls"}, func(ctx context.Context, s *session, _ []string) error {
		keys, err := s.Keys(ctx)
		if err != nil {
			return err
		}
		return report(&s.output, keys, func() {
			var rows [][]string
			for _, key := range keys {
				rows = append(rows, []string{key.AccessKey, clock(key.Created), describeRights(key), key.Note})
			}
			s.table("KEY\tCREATED\tRIGHTS\tNOTE", rows)
		})
	})
	remove := onStore(&cobra.Command{
		Use: "rm KEY", Short: "Revoke an access key", Example: "  doss key rm backup",
		Args: takes(1, 1), ValidArgsFunction: complete,
	}, func(ctx context.Context, s *session, args []string) error {
		if err := s.RemoveKey(ctx, args[0]); err != nil {
			return err
		}
		return report(&s.output, removal{args[0]}, func() { s.confirmf("Revoked the key %s.", args[0]) })
	})
	disable, enable := newSwitches("key", "backup", complete, func(ctx context.Context, s *session, name string, off bool) (client.Key, error) {
		return s.SetKeyDisabled(ctx, name, off)
	})
	return parent(&cobra.Command{
		Use: "key", Short: "Add, list and revoke access keys", Example: "  doss key add backup --write backups\n  doss key ls\n  doss key rm backup",
	}, newKeyAdd(), list, disable, enable, remove)
}

// removal is the result of removing something that has a name.
type removal struct {
	Removed string `json:"removed"`
}

// describeRights lists what must all allow a request of the key's.
func describeRights(key client.Key) string {
	var grants, limits []string
	for _, g := range key.Grants {
		if g.Prefix != "" {
			g.Bucket += "/" + g.Prefix
		}
		grants = append(grants, g.Right+" "+g.Bucket)
	}
	when := func(given bool, text string) {
		if given {
			limits = append(limits, text)
		}
	}
	when(key.User != "", "those of the user "+key.User)
	when(grants != nil, strings.Join(grants, ", "))
	when(key.Policies != nil, "the policy "+strings.Join(key.Policies, " or "))
	when(key.Policy != nil, "a policy of its own")
	text := strings.Join(limits, "; within ")
	if !key.Expires.IsZero() {
		text += "; until " + clock(key.Expires)
	}
	if key.Disabled {
		text += "; disabled"
	}
	return text
}

// readSecret takes the first line of standard input.
func readSecret(cmd *cobra.Command) (string, error) {
	dieOnSignal()
	line, err := bufio.NewReader(io.LimitReader(cmd.InOrStdin(), 4*common.KiB)).ReadString('\n')
	if err != nil && !errors.Is(err, io.EOF) {
		return "", err
	}
	if line = strings.TrimRight(line, "\r\n"); line == "" {
		return "", usagef("standard input holds no secret")
	}
	return line, nil
}

// printCredentials writes lines that a shell can evaluate. secret is empty if the caller chose it.
func (o *output) printCredentials(key, secret string) {
	if o.printf("DOSS_ACCESS_KEY=%s", key); secret != "" {
		o.printf("DOSS_SECRET_KEY=%s", secret)
	}
}

func newKeyAdd() *cobra.Command {
	var key client.Key
	var secretFromInput bool
	cmd := &cobra.Command{
		Use:   "add [KEY]",
		Short: "Make an access key, for both APIs",
		Long: "Make an access key, for both APIs. Its name is generated unless you give one. Its secret is shown once.\n\n" +
			"A scope is BUCKET or BUCKET/PREFIX, with or without s3://, or '*' for every bucket. Write includes read, and admin includes\n" +
			"write. Only --admin '*' may manage keys and disks.\n\n" +
			"The key may do only what its scopes, --user, --policy and --policy-file all allow, as far as you give them.",
		Example: "  doss key add backup --write backups --policy backup --note 'nightly restic'\n" +
			"  doss key add --user ana --read photos --expires 30d\n" +
			"  doss key add --read default/reports/ --write default/inbox/\n" +
			"  doss key add old-app --write '*' --secret-stdin < secret.txt",
		Args: takes(0, 1), ValidArgsFunction: cobra.NoFileCompletions,
	}
	for _, right := range []string{"read", "write", "admin"} {
		cmd.Flags().Func(right, "give the "+right+" right to a `scope`; may be repeated", func(text string) error {
			scope, err := address.ParseScope(text)
			key.Grants = append(key.Grants, client.Grant{Right: right, Bucket: scope.Bucket, Prefix: scope.Name})
			return err
		})
		_ = cmd.RegisterFlagCompletionFunc(right, completeBuckets) // fails only for a flag that is not declared
	}
	cmd.Flags().StringVar(&key.User, "user", "", "the `name` of the user whose rights it has")
	cmd.Flags().StringSliceVar(&key.Policies, "policy", nil, "`names` of policies, one of which must allow each request")
	file := cmd.Flags().String("policy-file", "", "`file` with a policy of its own")
	cmd.Flags().Func("expires", "`when` it stops working: a duration such as 30d, or a time", func(text string) (err error) {
		key.Expires, err = parseExpiry(text)
		return err
	})
	cmd.Flags().StringVar(&key.Note, "note", "", "`text` that says what the key is for")
	cmd.Flags().BoolVar(&secretFromInput, "secret-stdin", false, "take the secret from the first line of standard input")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) (err error) {
		// An unset variable in a script must not make a wider key.
		if flags := cmd.Flags(); flags.Changed("user") && key.User == "" || flags.Changed("policy") && len(key.Policies) == 0 {
			return usagef("--user or --policy is empty")
		} else if flags.Changed("policy-file") {
			if key.Policy, err = readPolicy(cmd, *file); err != nil {
				return err
			} else if !json.Valid(key.Policy) {
				return usagef("%s is not JSON", terminal.Quote(*file))
			}
		}
		if key.Grants == nil && key.User == "" && key.Policies == nil && key.Policy == nil {
			return usagef("say what the key may do, with --read, --write or --admin, or with --user or --policy")
		}
		if len(args) > 0 {
			key.AccessKey = args[0]
		}
		if secretFromInput {
			if key.SecretKey, err = readSecret(cmd); err != nil {
				return err
			}
		}
		made, err := s.AddKey(ctx, key)
		if err != nil {
			return err
		}
		if secretFromInput {
			made.SecretKey = ""
		}
		warnOfAbsentBuckets(ctx, s, key.Grants)
		return report(&s.output, made, func() {
			s.confirmf("# Rights: %s. The secret cannot be shown again.", terminal.Quote(describeRights(made)))
			s.printCredentials(made.AccessKey, made.SecretKey)
		})
	})
}

// warnOfAbsentBuckets does not refuse, since a key may be made before its bucket.
func warnOfAbsentBuckets(ctx context.Context, s *session, grants []client.Grant) {
	asked := map[string]bool{"*": true}
	for _, g := range grants {
		if asked[g.Bucket] {
			continue
		}
		asked[g.Bucket] = true
		if _, err := s.FindBucket(ctx, g.Bucket); errors.Is(err, client.NoSuchBucket) {
			s.Notef("doss: there is no bucket %q that you can see. The right applies once there is one: doss bucket ls lists them", g.Bucket)
		}
	}
}
