package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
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
	s := new(session)
	cmd.Flags().StringVarP(&s.bucket, "bucket", "b", common.DefaultBucket, "the bucket's `name` (DOSS_BUCKET)")
	_ = cmd.RegisterFlagCompletionFunc("bucket", completeBuckets) // fails only for a flag that is not declared
	return s.attach(cmd, run)
}

func (s *session) attach(cmd *cobra.Command, run action) *cobra.Command {
	cmd.Flags().SortFlags = false
	s.output.addFlags(cmd)
	s.addNativeFlags(cmd.Flags())
	if cmd.Args == nil {
		cmd.Args, cmd.ValidArgsFunction = takes(0, 0), cobra.NoFileCompletions
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		s.Screen = terminal.NewScreen(cmd.OutOrStdout(), cmd.ErrOrStderr())
		if s.Client, err = s.open(cmd.Flags(), s.noteRetry); err != nil {
			return err
		}
		if !s.quiet {
			defer s.ShowProgress()()
		}
		return cmp.Or(s.explain(run(cmd.Context(), s, args)), s.Err())
	}
	return cmd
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
