package journal

import (
	"bufio"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"time"

	"doss/common"
	"doss/meta"
	"doss/stream"
	"doss/utils/loop"
)

// An export is a line of text, then pages, then an end mark:
//
//	"doss metadata FORMAT\n" (length:4 payload)... 0:4 pages:4
//
// Numbers are little-endian. A payload is as in the journal, and has a checksum.
const (
	exportHeader = "doss metadata %d\n"
	maxPayload   = common.GiB
)

// Export writes all of a store's metadata. The servers must be stopped, since the pages are read at different times.
func Export(ctx context.Context, store stream.Store, w io.Writer, progress Progress) error {
	// A running apiServer holds this lease, or takes it within moments.
	for end := time.Now().Add(term + time.Second); time.Now().Before(end); loop.Sleep(ctx, interval, nil) {
		held, err := meta.Hold(ctx, store, meta.JournalJob, term, func(ctx context.Context, _ meta.Lease) error { return export(ctx, store, w, progress) })
		if held || err != nil {
			return err
		}
	}
	return common.Conflict.Errorf("an apiServer is using this metadata store: stop the servers first")
}

func export(ctx context.Context, store meta.Reader, w io.Writer, progress Progress) error {
	cluster, found, err := meta.Get[meta.Cluster](ctx, store, meta.ClusterKey)
	if err != nil {
		return err
	}
	if !found || cluster.Restoring {
		return common.NotFound.Errorf("the metadata store is empty or unfinished: there is nothing to export")
	}
	// A failed write makes all later ones fail, and Flush reports it.
	out, codec := bufio.NewWriter(w), newCodec()
	_, _ = fmt.Fprintf(out, exportHeader, Format)
	var pages uint32
	var records int64
	for _, table := range meta.SourceTables() {
		keys := meta.Range{}
		if table == meta.Jobs {
			keys = meta.Range{From: meta.JournalJob, To: meta.JournalJob + "\x00"}
		}
		err := table.EachPage(ctx, store, keys, func(page []meta.Record) error {
			// Jobs hold positions that mean nothing in another store. The sequence number says how old the export is.
			if job, ok := page[0].(meta.Job); ok {
				page[0] = meta.Job{Name: job.Name, Items: job.Items, Finished: job.Finished}
			}
			payload, err := codec.encode(puts(page))
			if err == nil {
				_, err = out.Write(append(binary.LittleEndian.AppendUint32(nil, uint32(len(payload))), payload...))
			}
			pages, records = pages+1, records+int64(len(page))
			progress("exporting records", records, 0)
			return err
		})
		if err != nil {
			return err
		}
	}
	_, _ = out.Write(binary.LittleEndian.AppendUint32(make([]byte, 4), pages))
	return out.Flush()
}

// Import fills an empty store from an export. If it fails midway, it can be run again.
func Import(ctx context.Context, store Target, r io.Reader, progress Progress) (cluster meta.Cluster, counts meta.Counts, err error) {
	in := bufio.NewReader(r)
	var format int
	if line, _ := in.ReadSlice('\n'); !scan(line, &format) {
		return cluster, counts, common.Invalid.Errorf("this is not a file that doss meta export wrote")
	}
	if format > Format {
		return cluster, counts, common.NewerFormat.Errorf("the export has format %d and this release reads up to %d: upgrade doss", format, Format)
	}
	restorer, err := startRestoring(ctx, store, false)
	if err != nil {
		return cluster, counts, err
	}
	for pages, records := uint32(0), int64(0); ; pages++ {
		changes, err := readPage(in, pages)
		if errors.Is(err, io.EOF) {
			// The export may be old, so the journal that it replaces is kept for a while.
			if err := restorer.add(ctx, puts([]meta.Record{meta.Job{Name: meta.SnapshotJob, Faults: meta.AfterGap}})); err != nil {
				return cluster, counts, err
			}
			return restorer.finish(ctx)
		}
		if err == nil {
			err = restorer.add(ctx, changes)
		}
		if err != nil {
			return cluster, counts, err
		}
		records += int64(len(changes))
		progress("importing records", records, 0)
	}
}

func scan(line []byte, format *int) bool {
	_, err := fmt.Sscanf(string(line), exportHeader, format)
	return err == nil
}

// readPage returns io.EOF only at an end mark that agrees with the number of pages before it.
func readPage(in io.Reader, before uint32) ([]meta.Change, error) {
	cut := common.Corrupt.Errorf("the export is cut short or damaged after %d pages", before)
	var length uint32
	if binary.Read(in, binary.LittleEndian, &length) != nil || length > maxPayload {
		return nil, cut
	}
	if length == 0 {
		if binary.Read(in, binary.LittleEndian, &length) != nil || length != before {
			return nil, cut
		}
		return nil, io.EOF
	}
	payload, err := io.ReadAll(io.LimitReader(in, int64(length)))
	if err != nil || len(payload) != int(length) {
		return nil, cut
	}
	changes, err := decode(payload)
	if err != nil && !errors.Is(err, common.NewerFormat) {
		return nil, cut
	}
	return changes, err
}
