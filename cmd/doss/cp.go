package main

import (
	"cmp"
	"context"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"doss/client"
	"doss/client/address"
	"doss/client/transfer"
	"doss/utils/terminal"
)

// copier is one run of doss cp.
type copier struct {
	// session reaches the sources, and target the destination. They differ only with --to-profile.
	*session
	target    *session
	tree      treeCopy
	which     selector
	recursive bool
	toProfile string
}

func newCopy() *cobra.Command {
	var c copier
	cmd := &cobra.Command{
		Use:   "cp SRC... DST",
		Short: "Copy to, from or within the store",
		Long: "Copy files to the store, objects to files, or objects to other names. The store's side is written\n" +
			"s3://BUCKET/NAME or doss:NAME, and - is standard input or output. What is at DST is replaced. If DST is a\n" +
			"directory or ends in a slash, each SRC keeps the last part of its name.\n\n" +
			"With -r, what is in SRC goes into DST, and what is already there with the same content is skipped.\n" +
			"A copy within a store moves no data. With --to-profile, DST is in another store, and the data passes through\n" +
			"this machine.",
		Example: "  doss cp *.pdf s3://documents/2026/\n  doss cp -r s3://photos/2025 s3://archive/photos/2025\n" +
			"  doss cp -r s3://site ./site --at '2026-03-01 14:30'\n  doss cp -r s3://photos s3://photos --profile home --to-profile offsite",
		Args: takes(2, -1), ValidArgsFunction: completeFileOrAddress,
	}
	flags := cmd.Flags()
	flags.BoolVarP(&c.recursive, "recursive", "r", false, "take SRC and DST as directories")
	c.which.addFlags(cmd, "copy")
	flags.StringVar(&c.toProfile, "to-profile", "", "the `name` of the profile whose store has DST")
	_ = cmd.RegisterFlagCompletionFunc("to-profile", completeProfiles) // fails only for a flag that is not declared
	c.tree.addFlags(flags)
	cmd.MarkFlagsMutuallyExclusive("version", "recursive")
	return onBucket(cmd, func(ctx context.Context, s *session, args []string) (err error) {
		c.session, c.target = s, s
		sources, target := args[:len(args)-1], args[len(args)-1]
		if !c.recursive && slices.ContainsFunc([]string{"exclude", "parallel"}, flags.Changed) {
			return usagef("--exclude and --parallel go with -r")
		}
		if err := c.check(sources, target, flags.Changed("to-profile")); err != nil {
			return err
		}
		if c.toProfile != "" {
			if c.target, err = s.inProfile(ctx, c.toProfile); err != nil {
				return err
			}
		}
		if c.recursive {
			c.tree.At = c.which.at.end()
			return c.tree.between(ctx, s, c.target, sources[0], target)
		}
		return c.copyEach(ctx, sources, target)
	})
}

func (c *copier) check(sources []string, target string, toProfile bool) error {
	local := slices.ContainsFunc(sources, func(source string) bool { return !address.Is(source) })
	switch {
	case slices.Contains(sources, "") || target == "":
		return usagef("SRC or DST is empty")
	case local && !address.Is(target):
		return usagef("SRC or DST must be in the store: write it s3://BUCKET/NAME or doss:NAME")
	case local && c.which != (selector{}):
		return usagef("--at and --version choose among an object's versions, and SRC is a file")
	case len(sources) > 1 && (c.recursive || c.which.version != 0):
		return usagef("-r and --version take one SRC")
	case toProfile && (c.toProfile == "" || local || !address.Is(target)):
		return usagef("--to-profile takes a profile's name, and SRC and DST must both be addresses")
	case c.recursive && (sources[0] == "-" || target == "-"):
		return usagef("-r cannot use standard input or output")
	case isStdout(target) && c.json:
		return usagef("--json and the object cannot both go to standard output")
	}
	return nil
}

// oneCopy is a file or an object, and where it goes. A side without a bucket is a file.
type oneCopy struct {
	from, to address.Address
	version  client.Version
}

// copied is what cp prints as JSON for each SRC. Version is the one that was made or, for a download, read.
type copied struct {
	From    string `json:"from"`
	To      string `json:"to"`
	Size    int64  `json:"size"`
	Version int64  `json:"version,omitempty"`
}

func format(a address.Address) string {
	if a.Bucket == "" {
		return a.Name
	}
	return address.Format(a.Bucket, a.Name)
}

// copyEach finds everything first, so that one misspelt name copies nothing.
func (c *copier) copyEach(ctx context.Context, sources []string, target string) (err error) {
	to := address.Address{Name: target}
	if address.Is(target) {
		if to, err = c.target.side(ctx, target); err != nil {
			return err
		}
	}
	copies, taken := make([]oneCopy, len(sources)), map[string]bool{}
	for i, source := range sources {
		if copies[i], err = c.find(ctx, source, to); err != nil {
			return err
		}
		if name := copies[i].to.Name; taken[name] && !isStdout(target) {
			return usagef("several sources would be copied to %q, so none was: DST must be a directory or end in a slash, and their names must differ", name)
		}
		taken[copies[i].to.Name] = true
	}
	list, verb := jsonList[copied]{output: &c.output}, "Would copy"
	for _, one := range copies {
		v := client.Version{Size: one.version.Size}
		if !c.tree.DryRun {
			if v, err = c.copy(ctx, one); err != nil {
				return err
			}
			verb = "Copied"
		}
		if list.add(copied{format(one.from), format(one.to), v.Size, v.Version}); !isStdout(target) || c.tree.DryRun {
			c.confirmf("%s %s to %s%s (%s).", verb, c.Name(format(one.from)), c.Name(format(one.to)), c.target.otherStore(c.session), terminal.Bytes(v.Size))
		}
	}
	list.end()
	return nil
}

func (c *copier) find(ctx context.Context, source string, to address.Address) (one oneCopy, err error) {
	one.from, one.to = address.Address{Name: source}, to
	base := filepath.Base(source)
	if address.Is(source) {
		if one.from, err = c.side(ctx, source); err != nil {
			return one, err
		} else if one.from.Name == "" {
			return one, usagef("%s is a bucket: give -r to copy all that is in it", source)
		}
		c.Client, base = c.WithBucket(one.from.Bucket), path.Base(one.from.Name)
		one.version, err = c.which.find(ctx, c.session, one.from.Name)
	} else if source != "-" {
		one.version.Size, err = sizeOfFile(source)
	}
	switch {
	case err != nil:
	case to.Bucket == "":
		one.to.Name, err = fileFor([]string{one.from.Name, to.Name})
	case to.Name != "" && !strings.HasSuffix(to.Name, "/"):
		err = client.CheckName(to.Name)
	case source == "-":
		err = usagef("standard input has no name of its own: give a whole NAME")
	default:
		one.to.Name += base
		err = client.CheckName(one.to.Name)
	}
	return one, err
}

func sizeOfFile(path string) (int64, error) {
	info, err := os.Stat(path)
	if err != nil {
		return 0, err
	} else if info.IsDir() {
		return 0, usagef("%s is a directory: give -r to copy all that is in it", path)
	}
	return info.Size(), nil
}

func (c *copier) copy(ctx context.Context, one oneCopy) (client.Version, error) {
	c.Client = c.WithBucket(cmp.Or(one.from.Bucket, one.to.Bucket))
	v, to := one.version, c.target.WithBucket(one.to.Bucket)
	switch {
	case one.from.Bucket == "":
		return putFrom(ctx, c.session, one.from.Name, one.to.Name, client.PutOptions{ContentType: transfer.ContentType(one.to.Name)})
	case one.to.Bucket == "":
		return v, getInto(ctx, c.session, v, one.to.Name)
	case c.target != c.session:
		return transfer.Relay{
			From: c.Client, Source: v.Name, Version: v.Version, To: to, Name: one.to.Name, Progress: func(n int64) { c.Progress("Copying", n, v.Size) },
		}.Run(ctx)
	}
	op := client.Operation{Op: client.OpCopy, FromBucket: one.from.Bucket, From: v.Name, FromVersion: v.Version, Name: one.to.Name}
	made, err := to.Transact(ctx, []client.Operation{op}, client.TransactOptions{})
	if err != nil {
		return v, err
	}
	return made[0], nil
}
