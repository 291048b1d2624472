package main

import (
	"cmp"
	"context"
	"os"
	"slices"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/spf13/cobra"

	"doss/client"
	"doss/config"
	"doss/importer"
	"doss/importer/remote"
	"doss/importer/source"
	"doss/importer/volume"
	"doss/utils/terminal"
)

func newImport() *cobra.Command {
	var o importer.Options
	cmd := &cobra.Command{
		Use:   "import URL | DIR...",
		Short: "Copy another store into this one, with its versions, settings and users",
		Long: "Copy a running S3 store, or the directories of a stopped MinIO, into this store. Objects keep their ETags,\n" +
			"times, metadata, tags, locks and version IDs. The source is only read. Run it again to resume or to catch up.\n\n" +
			"The key of a running source comes from DOSS_SOURCE_ACCESS_KEY and DOSS_SOURCE_SECRET_KEY.",
		Example: "  doss import http://minio:9000\n  doss import --delete --overwrite http://minio:9000\n  doss import '/mnt/disk{1...4}'",
		Args:    takes(1, -1),
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&o.Buckets, "only", nil, "import only these `buckets`, and no users")
	flags.BoolVar(&o.Delete, "delete", false, "remove the imported versions that the source no longer has")
	flags.BoolVar(&o.Overwrite, "overwrite", false, "replace users, groups, keys, policies and bucket settings that this store has under the same names")
	flags.BoolVar(&o.AcceptLosses, "accept-losses", false, "succeed without what cannot be carried over")
	flags.BoolVarP(&o.DryRun, "dry-run", "n", false, "only compare the two, and check for room")
	return onStore(cmd, func(ctx context.Context, s *session, args []string) (err error) {
		sourceKey := os.Getenv("DOSS_SOURCE_ACCESS_KEY")
		if o.Source, err = openSource(s, args, sourceKey, o.Buckets); err != nil {
			return err
		}
		o.Target, o.RootUser = s.Client, cmp.Or(os.Getenv("MINIO_ROOT_USER"), sourceKey, s.accessKey)
		o.OnLoss = func(loss string) { s.Notef("doss: not imported: %s", loss) }
		o.OnProgress = func(p importer.Progress) {
			if p.Comparing {
				s.Busy("Comparing")
			} else {
				s.Progress("Importing", p.Done.Bytes, p.Due.Bytes)
			}
		}
		result, err := importer.Run(ctx, o)
		if err == nil {
			err = report(&s.output, result, func() { printImport(&s.output, result, o.DryRun) })
		}
		if err == nil && result.Losses > 0 && !o.AcceptLosses {
			return lossError(result)
		} else if err == nil && result.Changed > 0 {
			return client.Errorf(partial, "%s changed during the import: run it again", count(result.Changed, "object"))
		}
		return err
	})
}

func openSource(s *session, args []string, key string, only []string) (source.Source, error) {
	if len(args) == 1 && strings.Contains(args[0], "://") {
		secret := os.Getenv("DOSS_SOURCE_SECRET_KEY")
		if key == "" || secret == "" {
			return nil, usagef("set DOSS_SOURCE_ACCESS_KEY and DOSS_SOURCE_SECRET_KEY to the source's key")
		}
		secure, err := s.secure()
		if err != nil {
			return nil, err
		}
		store, err := remote.New(remote.Options{URL: args[0], AccessKey: key, SecretKey: secret, SessionToken: os.Getenv("DOSS_SOURCE_SESSION_TOKEN"), TLS: secure, Only: only})
		if err != nil {
			return nil, usagef("%w", err)
		}
		return store, nil
	}
	dirs, err := config.ExpandDrives(args)
	if err != nil {
		return nil, usagef("%w", err)
	} else if !slices.ContainsFunc(dirs, volume.IsDrive) {
		return nil, usagef("%s has no %s, so MinIO did not write it: doss sync stores plain files", dirs[0], config.MinIODir)
	}
	drives, err := volume.Open(dirs)
	if err != nil {
		return nil, usagef("%w", err)
	}
	for _, reason := range drives.Skipped {
		s.Notef("doss: importing without one drive: %s", reason)
	}
	return drives, nil
}

func lossError(r importer.Report) error {
	return client.Errorf(partial, "%s listed above cannot be carried over, and the source still has all that it had.\n"+
		"Mend the cause and run this again, or go on without by giving --accept-losses", count(r.Losses, "thing"))
}

func printImport(o *output, r importer.Report, dry bool) {
	imported, deleted := "Imported", "Removed"
	if dry {
		imported, deleted = "Would import", "Would remove"
	}
	o.confirmf("%s %s (%s) in %s. The store had %s already.", imported, count(r.Imported.Versions, "version"), terminal.Bytes(r.Imported.Bytes), count(r.Buckets, "bucket"), humanize.Comma(r.Present))
	if r.Identities > 0 {
		o.confirmf("%s %d of the source's users, groups, keys and policies.", imported, r.Identities)
	} else if r.KeptIdentities == 0 {
		o.confirmf("%s no users, groups, keys or policies.", imported)
	}
	if r.KeptIdentities > 0 {
		o.confirmf("Users, groups, keys and policies that the store has under the same name were left as they are (%d): --overwrite replaces them.", r.KeptIdentities)
	}
	if r.Locks > 0 {
		o.confirmf("%s a longer retention or a new hold for %s.", imported, count(r.Locks, "version"))
	}
	if r.Superseded > 0 {
		o.confirmf("Left out %s that this store has a newer version of.", count(r.Superseded, "object"))
	}
	if r.Deleted > 0 {
		o.confirmf("%s %s that the source no longer has.", deleted, count(r.Deleted, "version"))
	}
}
