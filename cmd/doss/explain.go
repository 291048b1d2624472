package main

import (
	"context"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/address"
)

func newExplain() *cobra.Command {
	var q client.Question
	cmd := &cobra.Command{
		Use: "explain ACTION [BUCKET[/NAME]]", Short: "Say why a request would be allowed or denied",
		Long: "Say why a request would be allowed or denied, without making it. It ends with 4 if it would be denied.\n" +
			"For a listing, NAME is the prefix.",
		Example: "  doss policy explain --key ana s3:PutObject photos/cat.jpg\n  doss policy explain --anonymous --ip 203.0.113.9 s3:ListBucket site\n" +
			"  doss policy explain --key ana --condition s3:x-amz-acl=public-read s3:PutObject site/index.html",
		Args: takes(1, 2), ValidArgsFunction: byPosition(cobra.NoFileCompletions, completeBuckets),
	}
	flags := cmd.Flags()
	flags.StringVar(&q.AccessKey, "key", "", "the `name` of the key or the user that asks (default: your own)")
	flags.BoolVar(&q.Anonymous, "anonymous", false, "ask for a caller without a key")
	flags.BoolVar(&q.Native, "native", false, "ask about the native API, and not S3")
	flags.StringVar(&q.SourceIP, "ip", "", "the `address` that the request comes from (default: yours)")
	secure := flags.Bool("tls", false, "whether it comes over TLS (default: as yours does)")
	flags.StringToStringVar(&q.Conditions, "condition", nil, "`KEY=VALUE` of another condition key; may be repeated")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		if q.Action, q.Secure = args[0], given(cmd, "tls", secure); len(args) > 1 {
			scope, err := address.ParseScope(args[1])
			if err != nil {
				return usagef("%w", err)
			}
			q.Bucket, q.Name = scope.Bucket, scope.Name
		}
		if flags.Changed("key") && q.AccessKey == "" {
			return usagef("--key is empty")
		}
		answer, err := s.Explain(ctx, q)
		if err == nil && (answer.Allowed || s.json) {
			err = report(&s.output, answer, func() { s.printf("%s is allowed: %s", answer.Action, answer.Reason) })
		}
		if err == nil && !answer.Allowed {
			return client.Errorf(client.AccessDenied, "%s is denied: %s", answer.Action, answer.Reason)
		}
		return err
	})
}
