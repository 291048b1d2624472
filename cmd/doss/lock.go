package main

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"doss/client"
	"doss/client/history"
	"doss/wire"
)

const (
	hidden            = "hidden from this key"
	complianceWarning = "Compliance cannot be undone: nobody, not even the root key, can remove such a version or shorten its retention"
)

// locker is one run of a command that shows or changes locks.
type locker struct {
	*session
	version                             versionNumber
	recursive, allVersions, bypass, yes bool
	// change is empty for a command that only shows.
	change client.LockChange
}

// lockedVersion is what those commands print as JSON for each version.
type lockedVersion struct {
	Name    string `json:"name"`
	Version int64  `json:"version"`
	client.Lock
	Hidden []string `json:"hidden,omitempty"`
}

func newRetention() *cobra.Command {
	var l locker
	var retention client.Retention
	set := &cobra.Command{
		Use: "set NAME", Short: "Keep a version until a time",
		Long: "Keep a version from being removed until a time. In the mode governance, a key with the right to bypass it can\n" +
			"lift the retention. In the mode compliance nobody can, so the command asks first.",
		Example: "  doss retention set s3://vault/2026.tar --mode governance --until 90d\n  doss retention set -r s3://vault/audit --mode compliance --until 2033-01-01",
	}
	set.Flags().Func("mode", "the `mode`: governance or compliance", func(text string) (err error) {
		retention.Mode, err = parseRetentionMode(text)
		return err
	})
	set.Flags().Func("until", "`when` it ends: a time, or a duration from now such as 90d or 7y", func(text string) (err error) {
		if years, ok := parsePeriod(text, "y"); ok {
			retention.Until = time.Now().AddDate(years, 0, 0)
		} else if retention.Until, err = parseExpiry(text); err == nil && time.Until(retention.Until) <= 0 {
			err = errors.New("that time has passed")
		}
		return err
	})
	// These fail only for a flag that is not declared.
	_, _ = set.MarkFlagRequired("mode"), set.MarkFlagRequired("until")
	_ = set.RegisterFlagCompletionFunc("mode", cobra.FixedCompletions([]string{"governance", "compliance"}, cobra.ShellCompDirectiveNoFileComp))
	set.Flags().BoolVarP(&l.yes, "yes", "y", false, "do not ask before setting compliance")
	remove := &cobra.Command{Use: "rm NAME", Short: "Lift a retention in the mode governance", Example: "  doss retention rm s3://vault/2026.tar --bypass-governance"}
	for _, cmd := range []*cobra.Command{set, remove} {
		cmd.Flags().BoolVar(&l.bypass, "bypass-governance", false, "shorten or lift a retention in the mode governance, if the key has that right")
	}
	return parent(&cobra.Command{
		Use: "retention", Short: "Keep versions until a time, in a bucket with object lock",
		Example: "  doss retention set s3://vault/2026.tar --mode governance --until 90d\n  doss retention show -r s3://vault",
	}, l.command(set, client.LockChange{Retention: &retention}), l.showCommand("retention"), l.command(remove, client.LockChange{Retention: new(client.Retention)}))
}

func newHold() *cobra.Command {
	var l locker
	set := &cobra.Command{Use: "set NAME", Short: "Keep a version until the hold is lifted", Example: "  doss hold set -r s3://vault/case-17 --all-versions"}
	remove := &cobra.Command{Use: "rm NAME", Short: "Lift a legal hold", Example: "  doss hold rm s3://vault/2026.tar"}
	return parent(&cobra.Command{
		Use: "hold", Short: "Put versions under a legal hold, in a bucket with object lock",
		Example: "  doss hold set s3://vault/2026.tar\n  doss hold rm s3://vault/2026.tar",
	}, l.command(set, client.LockChange{Hold: new(true)}), l.showCommand("hold"), l.command(remove, client.LockChange{Hold: new(false)}))
}

func parseRetentionMode(text string) (string, error) {
	if mode := strings.ToUpper(text); mode == wire.Governance || mode == wire.Compliance {
		return mode, nil
	}
	return "", errors.New("the mode is governance or compliance")
}

func (l *locker) showCommand(parent string) *cobra.Command {
	return l.command(&cobra.Command{
		Use: "show NAME", Short: "Show a version's retention and legal hold", Example: "  doss " + parent + " show -r s3://vault",
	}, client.LockChange{})
}

func (l *locker) command(cmd *cobra.Command, change client.LockChange) *cobra.Command {
	cmd.Args, cmd.ValidArgsFunction = takes(1, 1), byPosition(names(true))
	cmd.Flags().Var(&l.version, "version", "the version (default: the newest)")
	cmd.Flags().BoolVarP(&l.recursive, "recursive", "r", false, "take NAME as a directory, and act on every object under it")
	cmd.Flags().BoolVar(&l.allVersions, "all-versions", false, "act on old versions and those of deleted objects too")
	cmd.MarkFlagsMutuallyExclusive("version", "recursive")
	cmd.MarkFlagsMutuallyExclusive("version", "all-versions")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		l.session, l.change = s, change
		enter := s.enter
		if l.recursive {
			enter = s.enterTree
		}
		name, err := enter(ctx, args[0])
		if err != nil {
			return err
		}
		if r := change.Retention; r != nil && r.Mode == wire.Compliance {
			if s.Notef("doss: %s before %s.", complianceWarning, clock(r.Until)); !l.yes {
				err = s.consent(ctx, "Lock "+s.at(name)+" until then?")
			}
		}
		if err != nil {
			return err
		}
		return l.run(ctx, name)
	})
}

// versions yields those that the command is for. It may yield delete markers too.
func (l *locker) versions(ctx context.Context, name string) iter.Seq2[client.Version, error] {
	if l.allVersions {
		return history.Scope{Client: l.Client, Prefix: name, Exact: !l.recursive}.Versions(ctx)
	}
	return func(yield func(client.Version, error) bool) {
		if !l.recursive {
			yield(findVersion(ctx, l.session, name, int64(l.version)))
			return
		}
		for entry, err := range l.List(ctx, client.ListOptions{Prefix: name}) {
			if !yield(entry.Version, err) {
				return
			}
		}
	}
}

// lockBatch is how many versions are asked about at once.
const lockBatch = 32

func (l *locker) run(ctx context.Context, name string) error {
	list := jsonList[lockedVersion]{output: &l.output}
	var batch []client.Version
	var found, refused int
	flush := func() error {
		n, err := l.runBatch(ctx, batch, &list)
		refused, batch = refused+n, batch[:0]
		return err
	}
	for v, err := range l.versions(ctx, name) {
		if v.Hash != "" {
			batch, found = append(batch, v), found+1
		}
		if len(batch) == lockBatch {
			err = flush()
		}
		if err != nil {
			return err
		}
	}
	if found == 0 {
		return nothingUnder(l.Client, name)
	}
	if err := flush(); err != nil {
		return err
	}
	if list.end(); refused > 0 {
		return client.Errorf(partial, "%d of %s failed", refused, count(found, "version"))
	}
	return nil
}

// runBatch prints its results in order. Among many versions, one that is refused for its own sake does not stop the others.
func (l *locker) runBatch(ctx context.Context, batch []client.Version, list *jsonList[lockedVersion]) (refused int, err error) {
	results, failures := make([]lockedVersion, len(batch)), make([]error, len(batch))
	var group errgroup.Group
	for i, v := range batch {
		group.Go(func() error {
			results[i], failures[i] = l.apply(ctx, v)
			if (l.recursive || l.allVersions) && (errors.Is(failures[i], client.Locked) || errors.Is(failures[i], client.NoSuchVersion)) {
				return nil
			}
			return failures[i]
		})
	}
	err = group.Wait()
	for i, r := range results {
		if failures[i] != nil {
			if refused++; err == nil {
				l.Notef("doss: version %d of %q: %v", r.Version, r.Name, failures[i])
			}
			continue
		}
		if list.add(r); !l.json && (!l.quiet || l.change == (client.LockChange{})) {
			l.printf("%s, version %d: %s", l.at(r.Name), r.Version, l.describe(r))
		}
	}
	return refused, err
}

func (l *locker) apply(ctx context.Context, v client.Version) (r lockedVersion, err error) {
	r.Name, r.Version = v.Name, v.Version
	if l.change != (client.LockChange{}) {
		r.Lock, err = l.SetLock(ctx, v.Name, l.change, client.LockOptions{Version: v.Version, BypassGovernance: l.bypass})
		return r, err
	}
	a, err := l.Attributes(ctx, v.Name, v.Version)
	r.Lock, r.Hidden = a.Lock, slices.DeleteFunc(a.Hidden, func(part string) bool { return part == "tags" })
	return r, err
}

// describe speaks only of the part that was changed, since the key may not be allowed to see the other.
func (l *locker) describe(r lockedVersion) string {
	retention, hold := describeLock(r.Lock, r.Hidden)
	switch {
	case l.change.Retention != nil:
		return "retention " + retention
	case l.change.Hold != nil:
		return "legal hold " + hold
	}
	return "retention " + retention + "; legal hold " + hold
}

func describeLock(lock client.Lock, hiddenParts []string) (retention, hold string) {
	switch mode := strings.ToLower(lock.Mode); {
	case slices.Contains(hiddenParts, "retention"):
		retention = hidden
	case mode == "":
		retention = "none"
	case lock.Until.Before(time.Now()):
		retention = fmt.Sprintf("%s, ended %s", mode, clock(lock.Until))
	default:
		retention = fmt.Sprintf("%s until %s", mode, clock(lock.Until))
	}
	if slices.Contains(hiddenParts, "hold") {
		return retention, hidden
	} else if lock.Hold {
		return retention, "on"
	}
	return retention, "off"
}
