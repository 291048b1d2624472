package main

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"doss/client"
	"doss/client/address"
	"doss/common"
	"doss/utils/terminal"
)

const maxCompletions = 1000

// fromStore completes a word with what find returns. It gives up in silence, and soon, if the store does not answer.
func fromStore(find func(ctx context.Context, c *client.Client, start string) []string) cobra.CompletionFunc {
	return func(cmd *cobra.Command, _ []string, start string) (words []string, directive cobra.ShellCompDirective) {
		directive = cobra.ShellCompDirectiveNoFileComp
		c, err := connectAs(cmd)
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

// connectAs returns the client that a command would use with the flags typed so far.
func connectAs(cmd *cobra.Command) (*client.Client, error) {
	var to connection
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	to.addNativeFlags(flags)
	flags.StringVar(&to.bucket, "bucket", common.DefaultBucket, "")
	cmd.Flags().Visit(func(f *pflag.Flag) { _ = flags.Set(f.Name, f.Value.String()) }) // it fails for the command's own
	if err := to.resolve(flags); err != nil {
		return nil, err
	}
	return to.dial(nil)
}

// names completes a name or an address up to the next slash. With deleted, it also offers names that have only old versions.
func names(deleted bool) cobra.CompletionFunc {
	return fromStore(func(ctx context.Context, c *client.Client, start string) (found []string) {
		a := address.Split(start)
		before := strings.TrimSuffix(start, a.Name)
		if a.NamesBucket() && start == a.Scheme+a.Bucket {
			return bucketWords(ctx, c, a.Scheme, "/")
		} else if a.NamesBucket() {
			c = c.WithBucket(a.Bucket)
		}
		for entry, err := range c.List(ctx, client.ListOptions{Prefix: a.Name, Delimiter: "/", Versions: deleted}) {
			if err != nil || len(found) == maxCompletions {
				break
			}
			if word := before + entry.Name; len(found) == 0 || found[len(found)-1] != word {
				found = append(found, word)
			}
		}
		return found
	})
}

func bucketWords(ctx context.Context, c *client.Client, before, after string) (words []string) {
	buckets, _ := c.Buckets(ctx) // none, if it fails
	for _, b := range buckets {
		words = append(words, before+b.Name+after)
	}
	return words
}

// completeSide completes a directory, or the address of a prefix.
func completeSide(cmd *cobra.Command, args []string, start string) ([]string, cobra.ShellCompDirective) {
	if !address.Is(start) {
		return nil, cobra.ShellCompDirectiveFilterDirs
	}
	found, _ := names(false)(cmd, args, start)
	found = slices.DeleteFunc(found, func(word string) bool { return !strings.HasSuffix(word, "/") })
	return found, cobra.ShellCompDirectiveNoFileComp | cobra.ShellCompDirectiveNoSpace
}

func completeFileOrAddress(cmd *cobra.Command, args []string, start string) ([]string, cobra.ShellCompDirective) {
	if address.Is(start) {
		return names(false)(cmd, args, start)
	}
	return completeFiles(cmd, args, start)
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
	return fromStore(func(ctx context.Context, c *client.Client, start string) []string {
		return bucketWords(ctx, c, address.Split(start).Scheme, "")
	})(cmd, args, start)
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
