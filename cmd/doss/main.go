// Command doss is the Doss object store: its servers, its client and its tools.
package main

import (
	"context"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/spf13/cobra"

	"doss/utils/terminal"
)

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	// After the first signal has begun an orderly end, a second one ends the process at once.
	context.AfterFunc(ctx, stop)
	root, started := rootFor(os.Args), false
	noteStart(root, &started)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return
	}
	message := strings.TrimSpace(err.Error())
	if !started {
		err = usagef("%w", err)
	}
	code := exitCode(err)
	if code == exitInterrupted {
		message = strings.Replace(message, context.Canceled.Error(), "interrupted", 1)
	} else if isUsage(err) {
		message = strings.ReplaceAll(message, "\t", "  ") + "\nSee '" + cmd.CommandPath() + " --help'."
	}
	terminal.NewScreen(os.Stdout, os.Stderr).Notef("doss: %s", message)
	os.Exit(code)
}

// noteStart has every command say that it has begun. An error before that is one of usage.
func noteStart(cmd *cobra.Command, started *bool) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return run(cmd, args)
		}
	}
	for _, sub := range cmd.Commands() {
		noteStart(sub, started)
	}
}

func newRoot() *cobra.Command {
	cobra.EnableCommandSorting = false
	root := &cobra.Command{
		Use:   "doss",
		Short: "Doss is an erasure-coded object store",
		Long: "Doss is an erasure-coded object store.\n\n" +
			"Beside a local doss up, the commands find its key by themselves. For any other store, save a\n" +
			"profile with doss profile add, or set DOSS_ENDPOINT, DOSS_ACCESS_KEY and DOSS_SECRET_KEY.\n\n" +
			"An object is s3://BUCKET/NAME. A name without a bucket is in the bucket default.",
		Example:       "  doss up\n  doss put report.pdf reports/2026.pdf\n  doss sync ~/photos s3://default/photos\n  doss status",
		Version:       describeBuild().Version,
		SilenceUsage:  true,
		SilenceErrors: true,
	}
	root.PersistentPreRun = func(cmd *cobra.Command, _ []string) {
		// The commands that are no clients say it in their log.
		if err := checkZone(); err != nil && cmd.Flags().Lookup("endpoint") != nil {
			terminal.NewScreen(os.Stdout, os.Stderr).Notef("doss: %v", err)
		}
	}
	root.SetVersionTemplate(describeBuild().String() + "\n")
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	group("Run a store", serverCommands()...)
	group("Work with objects", newPut(), newGet(), newCopy(), newCat(), newList(), newStat(), newUsage(), newRemove(), newMove(), newSync(),
		newShare(), newVersions(), newRestore(), newLocate())
	group("Protect objects", newRetention(), newHold(), newKMS())
	group("Look after a store", newStatus(), newDisk(), newRebalance(), newScrub(), newMaintain(), newBucket(), newImport(), newBench())
	group("Say who may do what", newKeys(), newUsers(), newGroups(), newPolicies())
	group("While no server runs", offlineCommands()...)
	root.AddCommand(newProfiles(), newVersion(), newExitCodes())
	return root
}

// parent returns a command that only holds others.
func parent(cmd *cobra.Command, commands ...*cobra.Command) *cobra.Command {
	cmd.Args = cobra.NoArgs // without this and RunE, a misspelt subcommand would pass for a request for help
	cmd.RunE = func(cmd *cobra.Command, _ []string) error { return cmd.Help() }
	cmd.AddCommand(commands...)
	return cmd
}

// takes checks the number of arguments, and shows the command's form if it is wrong. A negative most sets no limit.
func takes(least, most int) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) < least {
			return usagef("too few arguments: use %s", cmd.UseLine())
		} else if most >= 0 && len(args) > most {
			return usagef("too many arguments: use %s", cmd.UseLine())
		}
		return nil
	}
}
