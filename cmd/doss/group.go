package main

import (
	"context"

	"github.com/spf13/cobra"

	"doss/client"
)

func newGroups() *cobra.Command {
	complete := byPosition(listed((*client.Client).Groups, func(g client.Group) string { return g.Name }))
	list := onStore(&cobra.Command{
		Use: "ls [GROUP]", Short: "List the groups", Example: "  doss group ls", Args: takes(0, 1), ValidArgsFunction: complete,
	}, func(ctx context.Context, s *session, args []string) error {
		groups, err := allOrOne(ctx, args, s.Groups, s.Group)
		if err != nil {
			return err
		}
		return report(&s.output, groups, func() { printGroups(&s.output, groups...) })
	})
	disable, enable := newSwitches("group", "editors", complete, func(ctx context.Context, s *session, name string, off bool) (client.Group, error) {
		return s.ChangeGroup(ctx, name, client.GroupChange{Disabled: &off})
	})
	remove := newRemoval(&cobra.Command{
		Use: "rm GROUP", Short: "Delete a group that has no members", Example: "  doss group rm editors", ValidArgsFunction: complete,
	}, "group", (*client.Client).RemoveGroup)
	return parent(&cobra.Command{
		Use: "group", Short: "Add, list, change and delete groups of users", Example: "  doss group add editors ana ben --policy readwrite",
	}, newGroupAdd(), list, newGroupSet(complete), disable, enable, remove)
}

func printGroups(o *output, groups ...client.Group) {
	var rows [][]string
	for _, g := range groups {
		rows = append(rows, []string{g.Name, state(g.Disabled), cell(g.Policies), cell(g.Members)})
	}
	o.table("GROUP\tSTATE\tPOLICIES\tMEMBERS", rows)
}

func (s *session) reportGroup(group client.Group, err error) error {
	if err != nil {
		return err
	}
	return report(&s.output, group, func() {
		if !s.quiet {
			printGroups(&s.output, group)
		}
	})
}

func newGroupAdd() *cobra.Command {
	cmd := &cobra.Command{
		Use: "add GROUP [USER...]", Short: "Make a group", Example: "  doss group add editors ana ben --policy readwrite",
		Args: takes(1, -1), ValidArgsFunction: cobra.NoFileCompletions,
	}
	policies := cmd.Flags().StringSlice("policy", nil, "`names` of the policies to attach")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		return s.reportGroup(s.AddGroup(ctx, client.Group{Name: args[0], Members: args[1:], Policies: *policies}))
	})
}

func newGroupSet(complete cobra.CompletionFunc) *cobra.Command {
	var change client.GroupChange
	cmd := &cobra.Command{
		Use: "set GROUP", Short: "Change a group's members or policies", Example: "  doss group set editors --add cleo --remove ben",
		Args: takes(1, 1), ValidArgsFunction: complete,
	}
	cmd.Flags().StringSliceVar(&change.Add, "add", nil, "`names` of users to add")
	cmd.Flags().StringSliceVar(&change.Remove, "remove", nil, "`names` of users to take out")
	cmd.Flags().StringSliceVar(&change.Attach, "attach", nil, "`names` of policies to attach")
	cmd.Flags().StringSliceVar(&change.Detach, "detach", nil, "`names` of policies to detach")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		return s.reportGroup(s.ChangeGroup(ctx, args[0], change))
	})
}
