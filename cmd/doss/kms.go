package main

import (
	"context"
	"strconv"

	"github.com/spf13/cobra"

	"doss/client"
)

func newKMS() *cobra.Command {
	add := onStore(&cobra.Command{
		Use: "add NAME", Short: "Make a named encryption key", Example: "  doss kms add payroll",
		Args: takes(1, 1), ValidArgsFunction: cobra.NoFileCompletions,
	}, func(ctx context.Context, s *session, args []string) error {
		key, err := s.AddNamedKey(ctx, args[0])
		if err != nil {
			return err
		}
		return report(&s.output, key, func() {
			s.confirmf("Made the encryption key %s. To make it a bucket's default: doss bucket set BUCKET --encryption kms:%[1]s", args[0])
		})
	})
	list := onStore(&cobra.Command{Use: "ls", Short: "List the named encryption keys", Example: "  doss kms ls"}, func(ctx context.Context, s *session, _ []string) error {
		keys, err := s.NamedKeys(ctx)
		if err != nil {
			return err
		}
		return report(&s.output, keys, func() {
			var rows [][]string
			for _, key := range keys {
				rows = append(rows, []string{key.Name, clock(key.Created), strconv.FormatInt(key.Versions, 10), oneWord(key.Bytes)})
			}
			s.table("KEY\tCREATED\tVERSIONS\tSIZE", rows)
		})
	})
	remove := newRemoval(&cobra.Command{
		Use: "rm NAME", Short: "Delete a named encryption key that nothing uses", Example: "  doss kms rm payroll",
		ValidArgsFunction: byPosition(listed((*client.Client).NamedKeys, func(k client.NamedKey) string { return k.Name })),
	}, "encryption key", (*client.Client).RemoveNamedKey)
	return parent(&cobra.Command{
		Use: "kms", Short: "Add, list and delete named encryption keys",
		Long:    "Add, list and delete the keys that S3 clients ask for by name (SSE-KMS). A key never leaves the server.",
		Example: "  doss kms add payroll\n  doss bucket set salaries --encryption kms:payroll",
	}, add, list, remove)
}
