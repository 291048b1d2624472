package main

import (
	"cmp"
	"context"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
)

// newSwitches returns the commands that disable and enable a key, a user or a group.
func newSwitches[T any](what, example string, complete cobra.CompletionFunc, set func(context.Context, *session, string, bool) (T, error)) (disable, enable *cobra.Command) {
	command := func(verb, short, done string) *cobra.Command {
		return onStore(&cobra.Command{
			Use: verb + " " + strings.ToUpper(what), Short: short, Example: "  doss " + what + " " + verb + " " + example, Args: takes(1, 1), ValidArgsFunction: complete,
		}, func(ctx context.Context, s *session, args []string) error {
			changed, err := set(ctx, s, args[0], verb == "disable")
			if err != nil {
				return err
			}
			return report(&s.output, changed, func() { s.confirmf("%s the %s %s.", done, what, args[0]) })
		})
	}
	return command("disable", "Take away a "+what+"'s rights for a while", "Disabled"), command("enable", "Give them back", "Enabled")
}

// newRemoval returns the command that deletes a user, a group or a policy.
func newRemoval(cmd *cobra.Command, what string, remove func(*client.Client, context.Context, string) error) *cobra.Command {
	cmd.Args = takes(1, 1)
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		if err := remove(s.Client, ctx, args[0]); err != nil {
			return err
		}
		return report(&s.output, removal{args[0]}, func() { s.confirmf("Deleted the %s %s.", what, args[0]) })
	})
}

// allOrOne returns what a listing command was asked for.
func allOrOne[T any](ctx context.Context, args []string, all func(context.Context) ([]T, error), one func(context.Context, string) (T, error)) ([]T, error) {
	if len(args) == 0 {
		return all(ctx)
	}
	found, err := one(ctx, args[0])
	return []T{found}, err
}

// cell writes names as one word of a table.
func cell(names []string) string { return cmp.Or(strings.Join(names, ","), "-") }

func state(disabled bool) string {
	if disabled {
		return "disabled"
	}
	return "enabled"
}
