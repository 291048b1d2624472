package volume

import (
	"cmp"
	"context"
	"errors"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"doss/importer/source"
)

// folderSuffix stands for the slash that ends a name.
const folderSuffix = "__XLDIR__"

// stored is one version, as the drives of a set have it.
type stored struct {
	// accounts are the records that differ, as they do if a drive was away while the tags were changed.
	accounts []account
	shards   []shardFile
}

type account struct {
	record
	drives int
}

// identity tells a version from an earlier one with its ID.
type identity struct {
	kind        int64
	id, dataDir uuid
	time        int64
}

func (s *stored) add(r record, dir string) {
	s.shards = append(s.shards, shardFile{dir: dir, index: r.index, inline: r.inline})
	for i := range s.accounts {
		if maps.Equal(s.accounts[i].headers, r.headers) {
			s.accounts[i].drives++
			return
		}
	}
	s.accounts = append(s.accounts, account{r, 1})
}

// agreed is the record that most drives have.
func (s *stored) agreed() record {
	return slices.MaxFunc(s.accounts, func(a, b account) int { return a.drives - b.drives }).record
}

// quorums returns how many drives it takes to read a version, and how many had it when MinIO acknowledged it.
func (r record) quorums(drives int) (read, write int) {
	if r.kind != objectKind {
		return max(drives/2, 1), drives/2 + 1
	} else if r.data == r.parity {
		return int(r.data), int(r.data) + 1
	}
	return int(r.data), int(r.data)
}

func readRecords(dir string) ([]record, error) {
	file, size, err := openFile(filepath.Join(dir, metaFile))
	if absent(err) && exists(filepath.Join(dir, "xl.json")) {
		return nil, errUnknownFormat
	} else if err != nil {
		return nil, err
	}
	defer file.Close()
	return readMeta(io.NewSectionReader(file, 0, size))
}

// versions leaves out what remains of a failed write, or of a deletion that a drive missed.
func (s *set) versions(path string) (versions []source.Version, err error) {
	found := map[identity]*stored{}
	unsure, failures := s.missing(), 0
	var fault error
	for _, d := range s.drives {
		dir := filepath.Join(d.dir, path)
		records, err := readRecords(dir)
		if err != nil && !absent(err) {
			records, fault, failures = nil, err, failures+1
			unsure++
		} else if d.healing {
			unsure++
		}
		for _, r := range records {
			key := identity{r.kind, r.id, r.dataDir, r.time}
			found[key] = cmp.Or(found[key], &stored{})
			found[key].add(r, dir)
		}
	}
	if failures > 0 && 2*(failures+s.missing()) > len(s.ids) {
		return nil, source.Lossf("its metadata cannot be read on %d of %d drives: %w", failures+s.missing(), len(s.ids), fault)
	}
	for _, each := range found {
		r := each.agreed()
		read, write := r.quorums(len(s.ids))
		if _, free := r.internal["x-minio-internal-free-version"]; free || len(each.shards) < read && len(each.shards)+unsure < write {
			continue
		}
		v := r.version(each.shards)
		if len(each.shards) < read {
			v.Fetch, v.Lock, v.Loss = nil, nil, source.Lossf("only %d drives have it, and reading it takes %d", len(each.shards), read)
		}
		versions = append(versions, v)
	}
	return versions, nil
}

// Versions implements source.Source.
func (v *Volume) Versions(_ context.Context, bucket, name string) (versions []source.Version, err error) {
	if folder, ok := strings.CutSuffix(name, "/"); ok {
		name = folder + folderSuffix
	}
	// MinIO stores no name that would lead elsewhere. One that is not UTF-8 is looked up, so that its loss is reported.
	if path := strings.ToValidUTF8(name, "?"); !fs.ValidPath(path) || path == "." || !filepath.IsLocal(name) {
		return nil, nil
	}
	for _, s := range v.sets {
		more, setErr := s.versions(filepath.Join(bucket, name))
		versions, err = append(versions, more...), errors.Join(err, setErr)
	}
	slices.SortFunc(versions, func(a, b source.Version) int { return cmp.Or(b.Time.Compare(a.Time), strings.Compare(b.ID, a.ID)) })
	// An ID can recur in another pool, or on drives that missed an overwrite. The newest counts.
	seen := map[string]bool{}
	versions = slices.DeleteFunc(versions, func(v source.Version) (again bool) {
		again, seen[v.ID] = seen[v.ID], true
		return again
	})
	slices.Reverse(versions)
	return versions, err
}
