package main

import (
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/utils/terminal"
)

func newList() *cobra.Command {
	var options client.ListOptions
	var dirs, onlyNames bool
	cmd := &cobra.Command{
		Use:     "ls [PREFIX]",
		Short:   "List objects",
		Long:    "List the objects whose names start with PREFIX, in byte order.",
		Example: "  doss ls\n  doss ls photos/ --dirs\n  doss ls reports/ --versions\n  doss ls --json | jq -r '.[].name'",
		Args:    takes(0, 1), ValidArgsFunction: byPosition(names(false)),
	}
	cmd.Flags().BoolVarP(&dirs, "dirs", "d", false, "show one level: fold the names that have a further slash into directories")
	cmd.Flags().BoolVar(&options.Versions, "versions", false, "show every version, and what has been deleted")
	cmd.Flags().BoolVarP(&onlyNames, "names", "1", false, "show only the names")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) error {
		if options.Prefix = strings.Join(args, ""); dirs {
			options.Delimiter = "/"
		}
		list := jsonList[client.Entry]{output: &s.output}
		for entry, err := range s.List(ctx, options) {
			switch {
			case err != nil:
				return err
			case s.json:
				list.add(entry)
			case onlyNames:
				s.printf("%s", s.Name(entry.Name))
			default:
				s.printf("%s  %s", describeEntry(entry, options.Versions), s.Name(entry.Name))
			}
			if s.Err() != nil {
				return s.Err()
			}
		}
		list.end()
		return nil
	})
}

// describeEntry has columns of fixed width, so that a listing can be printed as it arrives.
func describeEntry(e client.Entry, withVersion bool) string {
	when, size, version := clock(e.Time), terminal.Bytes(e.Size), fmt.Sprint("v", e.Version.Version)
	if e.IsPrefix {
		when, size, version = "", "dir", ""
	} else if e.Hash == "" {
		size = "deleted"
	}
	if withVersion {
		return fmt.Sprintf("%19s  %8s  %-5s", when, size, version)
	}
	return fmt.Sprintf("%19s  %8s", when, size)
}

// jsonList prints a JSON array as its items arrive, if JSON was asked for. One that is not ended does not parse, so a
// listing that broke off cannot pass for a whole one.
type jsonList[T any] struct {
	*output
	started bool
}

func (l *jsonList[T]) add(item T) {
	if !l.json {
		return
	}
	var text strings.Builder
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(item) // our own types always encode
	separator := ","
	if !l.started {
		separator, l.started = "[", true
	}
	l.printf("%s%s", separator, strings.TrimSpace(text.String()))
}

func (l *jsonList[T]) end() {
	if l.json && l.started {
		l.printf("]")
	} else if l.json {
		l.printf("[]")
	}
}
