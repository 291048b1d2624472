// Package volume reads the directories that MinIO wrote. It never writes to them.
package volume

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"doss/common"
	"doss/config"
)

const maxDrives = 16

// IsDrive reports whether MinIO has used a directory.
func IsDrive(dir string) bool { return exists(filepath.Join(dir, config.MinIODir)) }

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

// absent reports whether a file is known not to exist.
func absent(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) || errors.Is(err, syscall.ENAMETOOLONG)
}

// openFile refuses a pipe or a device, which could hang a read.
func openFile(path string) (f *os.File, size int64, err error) {
	if f, err = os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0); err != nil {
		return nil, 0, err
	}
	info, err := f.Stat()
	if err == nil && info.Mode().IsRegular() {
		return f, info.Size(), nil
	} else if err == nil && info.IsDir() {
		err = fs.ErrNotExist // it is another object, whose name goes on
	}
	_ = f.Close() // it was only read
	return nil, 0, cmp.Or(err, fmt.Errorf("%s is not a regular file", path))
}

type drive struct {
	dir string
	// healing says that MinIO was still refilling it, so what it lacks may exist.
	healing bool
}

// set is an erasure set. Each version lies on all the drives of one.
type set struct {
	ids []string
	// drives are those that were found.
	drives []drive
}

func (s *set) missing() int { return len(s.ids) - len(s.drives) }

// Volume implements source.Source.
type Volume struct {
	sets  []*set
	pools int
	// Skipped says of each directory that is left out why it is.
	Skipped []string
}

type format struct {
	Version, Format, ID string
	XL                  struct {
		Version, This string
		Sets          [][]string
	}
}

func readFormat(dir string) (f format, err error) {
	file, _, err := openFile(filepath.Join(dir, config.MinIODir, "format.json"))
	if err != nil {
		return f, err
	}
	defer file.Close()
	if err := json.NewDecoder(io.LimitReader(file, 4*common.MiB)).Decode(&f); err != nil {
		return f, fmt.Errorf("%s is damaged: %w", file.Name(), err)
	}
	if f.Format == "fs" {
		return f, fmt.Errorf("%s has the filesystem layout that MinIO gave up in 2022: run the MinIO that wrote it, and import from its URL", dir)
	}
	belongs := func(ids []string) bool { return len(ids) <= maxDrives && slices.Contains(ids, f.XL.This) }
	if f.Version != "1" || f.Format != "xl" && f.Format != "xl-single" || f.XL.Version != "3" || !slices.ContainsFunc(f.XL.Sets, belongs) {
		return f, fmt.Errorf("%s has a layout that Doss does not know: run the MinIO that wrote it, and import from its URL", dir)
	}
	return f, nil
}

// Open takes the drives of one MinIO, in any order. It does without those that it cannot read.
func Open(dirs []string) (*Volume, error) {
	v := &Volume{}
	var deployment, first string
	seen := map[string]string{}
	for _, dir := range dirs {
		f, err := readFormat(dir)
		switch {
		case absent(err):
			v.Skipped = append(v.Skipped, fmt.Sprintf("%s is no drive of MinIO's: it has no %s/format.json", dir, config.MinIODir))
			continue
		case err != nil:
			v.Skipped = append(v.Skipped, err.Error())
			continue
		case first == "":
			deployment, first = f.ID, dir
		case f.ID != deployment:
			return nil, common.Invalid.Errorf("%s and %s belong to different MinIO stores: import one at a time", first, dir)
		case seen[f.XL.This] != "":
			return nil, common.Invalid.Errorf("%s and %s are the same drive: give it once", seen[f.XL.This], dir)
		}
		seen[f.XL.This] = dir
		v.add(f, drive{dir, exists(filepath.Join(dir, config.MinIODir, "buckets", ".healing.bin"))})
	}
	return v, nil
}

// add takes in a drive and, if it is the first of its pool, that pool's sets.
func (v *Volume) add(f format, d drive) {
	holds := func(s *set) bool { return slices.Contains(s.ids, f.XL.This) }
	if !slices.ContainsFunc(v.sets, holds) {
		v.pools++
		for _, ids := range f.XL.Sets {
			v.sets = append(v.sets, &set{ids: ids})
		}
	}
	s := v.sets[slices.IndexFunc(v.sets, holds)]
	s.drives = append(s.drives, d)
}

// Gaps implements source.Source.
func (v *Volume) Gaps(ctx context.Context) (gaps []string) {
	if len(v.sets) == 0 {
		return v.Skipped
	}
	for i, s := range v.sets {
		if 2*s.missing() > len(s.ids) {
			gaps = append(gaps, fmt.Sprintf("the objects in erasure set %d: only %d of its %d drives were found", i+1, len(s.drives), len(s.ids)))
		}
	}
	if pools := v.countPools(ctx); pools > v.pools {
		gaps = append(gaps, fmt.Sprintf("the objects in other pools: MinIO had %d, and the directories are from %d", pools, v.pools))
	}
	return gaps
}

// countPools returns 0 if MinIO's list of them cannot be read. Older releases kept none.
func (v *Volume) countPools(ctx context.Context) (pools int) {
	if data, _ := v.readSystem(ctx, "pool.bin"); len(data) > systemHeader {
		d := decoder{rest: data[systemHeader:]}
		d.fields(func(key string) {
			if key == "pls" {
				pools = len(list(&d, func() bool { d.skip(); return true }))
			} else {
				d.skip()
			}
		})
	}
	return pools
}
