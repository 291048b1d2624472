package main

import (
	"context"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/common"
)

func newUsers() *cobra.Command {
	complete := byPosition(listed((*client.Client).Users, func(u client.User) string { return u.Name }))
	list := onStore(&cobra.Command{
		Use: "ls [USER]", Short: "List the users", Example: "  doss user ls", Args: takes(0, 1), ValidArgsFunction: complete,
	}, func(ctx context.Context, s *session, args []string) error {
		users, err := allOrOne(ctx, args, s.Users, s.User)
		if err != nil {
			return err
		}
		return report(&s.output, users, func() { printUsers(&s.output, users...) })
	})
	disable, enable := newSwitches("user", "ana", complete, func(ctx context.Context, s *session, name string, off bool) (client.User, error) {
		return s.ChangeUser(ctx, name, client.UserChange{Disabled: &off})
	})
	remove := newRemoval(&cobra.Command{
		Use: "rm USER", Short: "Delete a user and its keys", Example: "  doss user rm ana", ValidArgsFunction: complete,
	}, "user", (*client.Client).RemoveUser)
	return parent(&cobra.Command{
		Use: "user", Short: "Add, list, change and delete users", Example: "  doss user add ana --policy readwrite\n  doss user disable ana",
	}, newUserAdd(), list, newUserSet(complete), disable, enable, remove)
}

func printUsers(o *output, users ...client.User) {
	var rows [][]string
	for _, u := range users {
		rows = append(rows, []string{u.Name, state(u.Disabled), cell(u.Policies), cell(u.Groups), u.Note})
	}
	o.table("USER\tSTATE\tPOLICIES\tGROUPS\tNOTE", rows)
}

func newUserAdd() *cobra.Command {
	var user client.User
	cmd := &cobra.Command{
		Use: "add USER", Short: "Make a user",
		Long:    "Make a user. Its name is also an access key, for both APIs and the console. Its secret is shown once.",
		Example: "  doss user add ana --policy readwrite\n  doss user add ben --group editors --secret-stdin < secret.txt",
		Args:    takes(1, 1), ValidArgsFunction: cobra.NoFileCompletions,
	}
	cmd.Flags().StringSliceVar(&user.Policies, "policy", nil, "`names` of the policies to attach")
	cmd.Flags().StringSliceVar(&user.Groups, "group", nil, "`names` of the groups to join")
	cmd.Flags().StringVar(&user.Note, "note", "", "`text` that says who it is")
	chosen := cmd.Flags().Bool("secret-stdin", false, "take the secret from the first line of standard input")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) (err error) {
		if user.Name = args[0]; *chosen {
			if user.SecretKey, err = readSecret(cmd); err != nil {
				return err
			}
		}
		made, err := s.AddUser(ctx, user)
		if err != nil {
			return err
		}
		if *chosen {
			made.SecretKey = ""
		}
		return report(&s.output, made, func() {
			if made.Policies == nil && made.Groups == nil {
				s.confirmf("# It has no rights yet: doss user set %s --attach POLICY gives it some.", made.Name)
			}
			s.confirmf("# The secret cannot be shown again.")
			s.printCredentials(made.Name, made.SecretKey)
		})
	})
}

func newUserSet(complete cobra.CompletionFunc) *cobra.Command {
	var change client.UserChange
	cmd := &cobra.Command{
		Use: "set USER", Short: "Change a user's policies, groups or secret",
		Example: "  doss user set ana --attach reader --detach readwrite\n  doss user set ana --new-secret",
		Args:    takes(1, 1), ValidArgsFunction: complete,
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&change.Attach, "attach", nil, "`names` of policies to attach")
	flags.StringSliceVar(&change.Detach, "detach", nil, "`names` of policies to detach")
	flags.StringSliceVar(&change.Join, "join", nil, "`names` of groups to join")
	flags.StringSliceVar(&change.Leave, "leave", nil, "`names` of groups to leave")
	note := flags.String("note", "", "`text` that says who it is")
	generated := flags.Bool("new-secret", false, "give it a new secret, and show that once")
	chosen := flags.Bool("secret-stdin", false, "take a new secret from the first line of standard input")
	cmd.MarkFlagsMutuallyExclusive("new-secret", "secret-stdin")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) error {
		if change.Note = given(cmd, "note", note); *generated {
			change.SecretKey = new(string(common.NewSecret()))
		} else if *chosen {
			secret, err := readSecret(cmd)
			if change.SecretKey = &secret; err != nil {
				return err
			}
		}
		user, err := s.ChangeUser(ctx, args[0], change)
		if err != nil {
			return err
		}
		if *generated {
			user.SecretKey = *change.SecretKey
		}
		return report(&s.output, user, func() {
			if *generated {
				s.printCredentials(user.Name, user.SecretKey)
			} else if !s.quiet {
				printUsers(&s.output, user)
			}
		})
	})
}
