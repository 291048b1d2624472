package transfer

import (
	"context"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"doss/client"
)

// Up stores the directory's files. An empty directory becomes an empty object whose name ends in a slash.
// Symbolic links and special files are skipped.
func (s Sync) Up(ctx context.Context) (summary Summary, err error) {
	if err := s.refuseStore(false); err != nil {
		return summary, err
	}
	r := s.newRun()
	if r.root, err = os.OpenRoot(s.Dir); err != nil {
		return summary, err
	}
	defer r.root.Close()
	objects, err := r.list(ctx)
	if err != nil {
		return summary, err
	}
	extra := make(map[string]client.Version, len(objects))
	for _, v := range objects {
		extra[r.relative(v)] = v
	}
	jobs, err := r.walkUp(ctx, extra)
	isFile := func(j job) bool { return !strings.HasSuffix(j.path, "/") }
	if err == nil && s.Delete && !slices.ContainsFunc(jobs, isFile) && len(extra) > 0 {
		err = client.Errorf(client.Conflict, "%s has no files, as a disk that is not mounted would look, so nothing was deleted: use doss rm -r", s.Dir)
	}
	if err == nil {
		err = r.work(ctx, jobs)
	}
	// What could not be read may well exist, so after a failure nothing is deleted.
	if err == nil && s.Delete && r.summary.Failed == 0 {
		err = r.deleteObjects(ctx, extra)
	}
	return r.summary, err
}

// walkUp makes a job for each file and empty directory, and takes out of stored all that the directory accounts for.
func (r *run) walkUp(ctx context.Context, stored map[string]client.Version) (jobs []job, err error) {
	add := func(rel string, size int64) {
		old := stored[rel]
		jobs = append(jobs, job{rel, size, func(ctx context.Context, progress func(int64)) (Action, error) {
			return r.upload(ctx, rel, old, progress)
		}})
	}
	// A directory is known to be empty when the walk's next entry is not in it.
	var lastDir string
	leave := func(next string) {
		if lastDir != "" && !strings.HasPrefix(next, lastDir) {
			add(lastDir, 0)
		}
		delete(stored, lastDir)
		lastDir = ""
	}
	err = fs.WalkDir(r.root.FS(), ".", func(rel string, entry fs.DirEntry, err error) error {
		switch {
		case rel == ".":
			return err
		case err != nil:
			lastDir = ""
			r.fail(rel, err)
			return nil
		}
		leave(rel)
		switch info, err := entry.Info(); {
		case r.excludedEntry(rel, entry) && entry.IsDir():
			return fs.SkipDir
		case r.excluded(rel) || isPart(path.Base(rel)):
		case err != nil:
			r.fail(rel, err)
		case entry.IsDir():
			lastDir = rel + "/"
			return ctx.Err()
		case entry.Type().IsRegular():
			add(rel, info.Size())
		default:
			r.record(Change{Action: Skipped, Path: rel, Reason: "it is a symbolic link or a special file"})
			if r.Delete {
				maps.DeleteFunc(stored, func(name string, _ client.Version) bool { return strings.HasPrefix(name, rel+"/") })
			}
		}
		delete(stored, rel)
		return ctx.Err()
	})
	leave("")
	return jobs, err
}

func (r *run) upload(ctx context.Context, rel string, old client.Version, progress func(int64)) (Action, error) {
	name := r.Prefix + rel
	if err := client.CheckName(name); err != nil {
		return Failed, err
	}
	if strings.HasSuffix(rel, "/") {
		if old.Hash != "" {
			return unchanged, nil
		}
		var err error
		if !r.DryRun {
			_, err = r.Client.Put(ctx, name, strings.NewReader(""), client.PutOptions{})
		}
		return Copied, err
	}
	file, err := r.root.Open(filepath.FromSlash(rel))
	if err != nil {
		return Failed, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return Failed, err
	}
	equal, hash, err := same(ctx, file, info, old, progress)
	if equal || err != nil {
		return unchanged, err
	}
	if !r.DryRun {
		options := client.PutOptions{ContentType: ContentType(name)}
		_, err = Upload{Client: r.Client, File: file, Name: name, PutOptions: options, Hash: hash, Tickets: r.Tickets, Sending: progress}.Run(ctx)
	}
	return Copied, err
}

// deleteObjects deletes each only if it is still the version that was listed.
func (r *run) deleteObjects(ctx context.Context, extra map[string]client.Version) error {
	for batch := range slices.Chunk(slices.Sorted(maps.Keys(extra)), client.MaxOperations) {
		var operations []client.Operation
		for _, rel := range batch {
			operations = append(operations, client.Operation{Op: client.OpDelete, Name: extra[rel].Name, IfVersion: new(extra[rel].Version)})
		}
		if !r.DryRun {
			if _, err := r.Client.Transact(ctx, operations, client.TransactOptions{}); err != nil {
				return err
			}
		}
		for _, rel := range batch {
			r.record(Change{Action: Deleted, Path: rel})
		}
	}
	return nil
}
