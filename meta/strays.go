package meta

import (
	"context"
	"errors"
	"math"
	"slices"

	"doss/common"
	"doss/shard"
)

// strayPage is how many files are looked up at once.
const strayPage = 500

// Strays counts shard files that no chunk names and no order covers, as a disk has them that was put back from a copy.
type Strays struct{ Files, Bytes int64 }

// Add counts one more file.
func (s *Strays) Add(file Stray) { s.Files, s.Bytes = s.Files+1, s.Bytes+file.Length }

// Stray is one such file.
type Stray struct {
	Name   shard.Name
	Length int64
}

// StrayJob names the job that counts one disk's stray files.
func StrayJob(disk common.ID) string { return "strays/" + disk.String() }

// CountStrays returns what was last found on each disk that has stray files and has not been removed.
func CountStrays(ctx context.Context, r Reader) (map[common.ID]Strays, error) {
	disks, err := All[Disk](ctx, r, Range{})
	if disks = slices.DeleteFunc(disks, func(d Disk) bool { return d.Removed }); err != nil || len(disks) == 0 {
		return nil, err
	}
	names := make([]string, len(disks))
	for i, d := range disks {
		names[i] = StrayJob(d.ID)
	}
	jobs, err := GetJobs(ctx, r, names...)
	counts := map[common.ID]Strays{}
	for i, job := range jobs {
		if job.Items > 0 {
			counts[disks[i].ID] = Strays{Files: job.Items, Bytes: job.Bytes}
		}
	}
	return counts, err
}

// Unnamed returns those of a disk's files that no chunk names and no order covers. A move or a removal takes a name
// from one table to the other, so only the answer of a snapshot is sure.
func Unnamed(ctx context.Context, r Getter, disk common.ID, names []shard.Name) ([]shard.Name, error) {
	chunks, err := ChunksOf(ctx, r, names, func(name shard.Name) common.ID { return name.Chunk })
	named := map[shard.Name]bool{}
	for _, chunk := range chunks {
		if i := chunk.IndexOn(disk); i >= 0 {
			named[chunk.ShardName(i)] = true
		}
	}
	var unnamed []shard.Name
	var keys []string
	for _, name := range names {
		if !named[name] {
			unnamed, keys = append(unnamed, name), append(keys, Discard{Disk: disk, File: name.String()}.Key())
		}
	}
	if err != nil || len(keys) == 0 {
		return nil, err
	}
	orders, err := GetAll[Discard](ctx, r, keys)
	ordered := map[string]bool{}
	for _, order := range orders {
		ordered[order.File] = true
	}
	return slices.DeleteFunc(unnamed, func(name shard.Name) bool { return ordered[name.String()] }), err
}

// DiscardUnnamed orders the removal of those files that are unnamed, and returns them. marked is as in Discard.
func (tx *Tx) DiscardUnnamed(ctx context.Context, disk common.ID, files []Stray, marked common.Time) (ordered []Stray, err error) {
	names, lengths := make([]shard.Name, len(files)), map[shard.Name]int64{}
	for i, file := range files {
		names[i], lengths[file.Name] = file.Name, file.Length
	}
	if names, err = Unnamed(ctx, tx, disk, names); err != nil {
		return nil, err
	}
	for _, name := range names {
		chunk, found, err := Get[Chunk](ctx, tx, name.Chunk.String())
		if err != nil {
			return nil, err
		}
		// Or a later move would use the name again. No chunk moves as often as a made-up name may claim.
		if found && name.Generation > chunk.Generation && name.Generation < math.MaxInt32 {
			chunk.Generation = name.Generation
			tx.Put(chunk)
		}
		tx.Put(Discard{Disk: disk, Chunk: name.Chunk, File: name.String(), Length: lengths[name], Marked: marked})
		ordered = append(ordered, Stray{name, lengths[name]})
	}
	return ordered, nil
}

// StraySearch looks for the stray files of one disk.
type StraySearch struct {
	Store interface {
		Getter
		Committer
	}
	Cluster, ID common.ID
	Disk        shard.Disk
}

// Find returns the stray files, but none whose header says that it is another cluster's or a later release's.
//
// A file is recorded before it exists and until it is gone. So one that is listed, then unnamed, and then still there,
// is none that is just being written, moved or removed.
func (s StraySearch) Find(ctx context.Context) (strays []Stray, err error) {
	listed, err := s.Disk.List(ctx)
	if err != nil {
		return nil, err
	}
	for page := range slices.Chunk(listed, strayPage) {
		suspects, err := Unnamed(ctx, s.Store, s.ID, page)
		if err == nil && len(suspects) > 0 {
			page = suspects
			err = Update(ctx, s.Store, func(tx *Tx) (err error) {
				suspects, err = Unnamed(ctx, tx, s.ID, page)
				return err
			})
		}
		if err != nil {
			return nil, err
		}
		for _, name := range suspects {
			file, ours, err := s.inspect(ctx, name)
			// What cannot be read, such as a directory of that name, cannot be shown to be ours.
			if err != nil && !errors.Is(err, common.NotFound) && !errors.Is(err, common.Corrupt) {
				return nil, err
			}
			if ours {
				strays = append(strays, file)
			}
		}
	}
	return strays, nil
}

func (s StraySearch) inspect(ctx context.Context, name shard.Name) (file Stray, ours bool, err error) {
	start := make([]byte, shard.HeaderSize)
	n, err := s.Disk.ReadAt(ctx, name, 0, start)
	if err != nil {
		return file, false, err
	}
	if header, err := shard.DecodeHeader(name, start[:n]); errors.Is(err, common.NewerFormat) || err == nil && header.Cluster != s.Cluster {
		return file, false, nil
	}
	length, err := s.Disk.Size(ctx, name)
	return Stray{name, length}, err == nil, err
}

// Record is Find that also stores the count, and reports whether that has more files than before.
// It writes nothing if the count stands.
func (s StraySearch) Record(ctx context.Context) (strays []Stray, more bool, err error) {
	// A search that another has overtaken may have seen files that are gone by now.
	for overtaken := true; overtaken; {
		before, _, err := Get[Job](ctx, s.Store, StrayJob(s.ID))
		if err == nil {
			strays, err = s.Find(ctx)
		}
		if err != nil {
			return nil, false, err
		}
		var count Strays
		for _, file := range strays {
			count.Add(file)
		}
		if count == (Strays{Files: before.Items, Bytes: before.Bytes}) {
			return strays, false, nil
		}
		err = Modify(ctx, s.Store, StrayJob(s.ID), func(j *Job, _ bool) (bool, error) {
			overtaken = j.Served != before.Served
			*j = Job{Name: StrayJob(s.ID), Served: j.Served + 1, Finished: common.Now(), Items: count.Files, Bytes: count.Bytes}
			return !overtaken, nil
		})
		if err != nil {
			return nil, false, err
		}
		more = count.Files > before.Items
	}
	return strays, more, nil
}
