package main

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/utils/terminal"
)

const maxCompletions = 1000

// fromStore completes a word with what find returns. It gives up in silence, and soon, if the store does not answer.
func fromStore(find func(ctx context.Context, c *client.Client, start string) []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, start string) (words []string, directive cobra.ShellCompDirective) {
		directive = cobra.ShellCompDirectiveNoFileComp
		flags := cmd.Flags()
		if fromEnvironment(flags, "endpoint", "bucket", "dir", "tls-ca") != nil {
			return nil, directive
		}
		value := func(name string) string {
			text, _ := flags.GetString(name) // empty for a command without that flag
			return text
		}
		to := connection{endpoint: value("endpoint"), bucket: value("bucket"), dir: value("dir"), authority: value("tls-ca")}
		c, err := to.open(flags, nil)
		if err != nil {
			return nil, directive
		}
		ctx, cancel := context.WithTimeout(cmd.Context(), 3*time.Second)
		defer cancel()
		for _, word := range find(ctx, c, start) {
			// Shells print these raw, and the completion scripts of some evaluate them.
			if strings.HasPrefix(word, start) && terminal.Quote(word) == word && !strings.ContainsAny(word, "`$;&|<>") {
				words = append(words, word)
			}
		}
		if len(words) == 1 && strings.HasSuffix(words[0], "/") {
			directive |= cobra.ShellCompDirectiveNoSpace
		}
		return words, directive
	}
}

// names completes up to the next slash. With deleted, it also offers names that have only old versions.
func names(deleted bool) cobra.CompletionFunc {
	return fromStore(func(ctx context.Context, c *client.Client, start string) (found []string) {
		for entry, err := range c.List(ctx, client.ListOptions{Prefix: start, Delimiter: "/", Versions: deleted}) {
			if err != nil || len(found) == maxCompletions {
				break
			}
			if len(found) == 0 || found[len(found)-1] != entry.Name {
				found = append(found, entry.Name)
			}
		}
		return found
	})
}

// listed completes with the names of what a call lists.
func listed[T any](list func(*client.Client, context.Context) ([]T, error), name func(T) string) cobra.CompletionFunc {
	return fromStore(func(ctx context.Context, c *client.Client, _ string) (found []string) {
		items, _ := list(c, ctx) // none, if it fails
		for _, item := range items {
			found = append(found, name(item))
		}
		return found
	})
}

func completeBuckets(cmd *cobra.Command, args []string, start string) ([]string, cobra.ShellCompDirective) {
	return listed((*client.Client).Buckets, func(b client.Bucket) string { return b.Name })(cmd, args, start)
}

func completeFiles(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveDefault
}

// byPosition completes each argument in its own way, and none after the last.
func byPosition(ways ...cobra.CompletionFunc) cobra.CompletionFunc {
	return func(cmd *cobra.Command, args []string, start string) ([]string, cobra.ShellCompDirective) {
		if len(args) >= len(ways) {
			return nil, cobra.ShellCompDirectiveNoFileComp
		}
		return ways[len(args)](cmd, args, start)
	}
}
