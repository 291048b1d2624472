package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"sync"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"doss/client"
	"doss/common"
	"doss/utils/terminal"
)

// output is how a command reports.
type output struct {
	*terminal.Screen
	json, quiet bool
}

// session is one run of a client command.
type session struct {
	*client.Client
	output
	connection

	// once makes requests that are not worth repeating.
	once *client.Client
	// inBucket says that the command acts on objects, and onPrefixes that its arguments are prefixes.
	inBucket, onPrefixes bool
	// checked has the starts of names that have been compared with the buckets.
	checked map[string]bool

	mu        sync.Mutex
	lastRetry time.Time
}

// action is what a client command does.
type action func(ctx context.Context, s *session, args []string) error

// onStore makes cmd a client command. Its own flags, declared before this call, come first in its help.
func onStore(cmd *cobra.Command, run action) *cobra.Command {
	return new(session).attach(cmd, run)
}

// onBucket is onStore for a command that acts in a bucket.
func onBucket(cmd *cobra.Command, run action) *cobra.Command {
	s := &session{inBucket: true}
	cmd.Flags().StringVarP(&s.bucket, "bucket", "b", common.DefaultBucket, "the `name` of the bucket for names that are not addresses (DOSS_BUCKET)")
	_ = cmd.RegisterFlagCompletionFunc("bucket", completeBuckets) // fails only for a flag that is not declared
	return s.attach(cmd, run)
}

// onObject is onBucket for a command whose first argument names an object.
func onObject(cmd *cobra.Command, run func(ctx context.Context, s *session, name string, args []string) error) *cobra.Command {
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		name, err := s.enter(ctx, args[0])
		if err != nil {
			return err
		}
		return run(ctx, s, name, args)
	})
}

func (s *session) attach(cmd *cobra.Command, run action) *cobra.Command {
	cmd.Flags().SortFlags = false
	s.output.addFlags(cmd)
	s.addNativeFlags(cmd.Flags())
	_ = cmd.RegisterFlagCompletionFunc("profile", completeProfiles) // fails only for a flag that is not declared
	if cmd.Args == nil {
		cmd.Args, cmd.ValidArgsFunction = takes(0, 0), cobra.NoFileCompletions
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		s.Screen = terminal.NewScreen(cmd.OutOrStdout(), cmd.ErrOrStderr())
		if err := s.resolve(cmd.Flags()); err != nil {
			return err
		}
		if s.warning != "" {
			s.Notef("%s", s.warning)
		}
		if err := s.connect(); err != nil {
			return err
		}
		if !s.quiet {
			defer s.ShowProgress()()
		}
		return cmp.Or(s.explain(s.nameBucket(run(cmd.Context(), s, args))), s.Err())
	}
	return cmd
}

func (s *session) connect() (err error) {
	if s.Client, err = s.dial(s.noteRetry); err != nil {
		return err
	}
	brief := s.connection
	brief.retryFor, s.checked = 0, map[string]bool{}
	s.once, err = brief.dial(nil)
	return err
}

// inProfile returns a session with the store of another profile, which shares this one's output.
func (s *session) inProfile(ctx context.Context, name string) (*session, error) {
	other := &session{output: s.output, connection: connection{retryFor: s.retryFor}}
	if err := other.useProfile(name); err != nil {
		return nil, err
	}
	err := other.connect()
	if err == nil && other.accessKey != "" {
		_, err = other.WhoAmI(ctx)
	}
	if err != nil {
		return nil, otherStoreError{fmt.Errorf("the profile %s: %w", name, other.explain(err))}
	}
	return other, nil
}

// otherStore names the session's profile, unless it is the first session.
func (s *session) otherStore(first *session) string {
	if s == first {
		return ""
	}
	return " in the profile " + s.profile
}

// nameBucket adds the bucket to what the store says of an object, since the wrong bucket is a likely cause.
func (s *session) nameBucket(err error) error {
	refusal, ok := errors.AsType[*client.Error](err)
	about := []client.Code{client.NotFound, client.NoSuchVersion, client.PreconditionFailed, client.Locked}
	if s.inBucket && ok && refusal.Status != 0 && slices.Contains(about, refusal.Code) {
		return fmt.Errorf("in the bucket %s: %w", s.Bucket(), err)
	}
	return err
}

// consent asks before what cannot simply be undone. Without a terminal it refuses, since nobody would see the question.
func (o *output) consent(ctx context.Context, question string) error {
	if !terminal.Is(os.Stdin) {
		return usagef("nothing was changed, since there is no terminal on which to ask: give --yes to go ahead")
	}
	agreed, err := o.Ask(ctx, os.Stdin, question)
	if err == nil && !agreed {
		err = errors.New("nothing was changed")
	}
	return err
}

// noteRetry says why the command is taking long, but not for each of many tries.
func (s *session) noteRetry(err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch since := time.Since(s.lastRetry); {
	case s.lastRetry.IsZero():
		s.lastRetry = time.Now().Add(-8 * time.Second) // most trouble is over in two seconds, and needs no word
	case since > 10*time.Second && !s.quiet:
		s.lastRetry = time.Now()
		s.Notef("doss: %v; trying again", err)
	}
}

func (o *output) addFlags(cmd *cobra.Command) {
	cmd.Flags().BoolVar(&o.json, "json", false, "print the result as JSON")
	cmd.Flags().BoolVarP(&o.quiet, "quiet", "q", false, "show no progress, and do not confirm what was done")
}

// printf writes a line of the result. The session reports a failure to write.
func (o *output) printf(format string, args ...any) { _, _ = fmt.Fprintf(o, format+"\n", args...) }

// confirmf says what was done, unless that is not wanted.
func (o *output) confirmf(format string, args ...any) {
	if !o.quiet && !o.json {
		o.printf(format, args...)
	}
}

// report prints a result as JSON if that was asked for, and otherwise calls text.
func report[T any](o *output, result T, text func()) error {
	if !o.json {
		text()
		return nil
	}
	encoder := json.NewEncoder(o)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(result)
}

// table prints rows in columns under a heading. A cell is quoted if it would break them.
func (o *output) table(heading string, rows [][]string) {
	var text strings.Builder
	columns := tabwriter.NewWriter(&text, 0, 0, 2, ' ', 0)
	_, _ = fmt.Fprintln(columns, heading) // a Builder takes everything
	for _, row := range rows {
		for i := range row {
			row[i] = terminal.Quote(row[i])
		}
		_, _ = fmt.Fprintln(columns, strings.Join(row, "\t"))
	}
	_ = columns.Flush()
	for line := range strings.Lines(text.String()) {
		_, _ = io.WriteString(o, strings.TrimRight(line, " \n")+"\n")
	}
}

// count writes a number with its noun.
func count[N int | int64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return humanize.Comma(int64(n)) + " " + noun + "s"
}

// clock writes a time in the local zone.
func clock(t time.Time) string {
	if t.IsZero() {
		return "-"
	}
	return t.Local().Format(time.DateTime)
}
