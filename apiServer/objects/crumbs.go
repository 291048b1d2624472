package objects

import (
	"cmp"
	"context"
	"io"
	"reflect"
	"slices"

	"doss/apiServer/kms"
	"doss/meta"
	"doss/utils/crypt"
)

// crumbs is how many short pieces may end an upload before they are rewritten as one, to keep its record small.
const crumbs = 64

// firstCrumb returns where a long run of short items starts at the end of a list, if there is one.
func firstCrumb[T any](items []T, short func(T) bool) (first int, found bool) {
	for first = len(items); first > 0 && len(items)-first < 2*crumbs && short(items[first-1]); {
		first--
	}
	return first, len(items)-first >= crumbs
}

// mergeCrumbs rewrites a long run of short pieces at an upload's end. If that fails, the next piece tries again.
func (s *Service) mergeCrumbs(ctx context.Context, upload meta.Upload, domain kms.Domain) {
	stripe, extents := int64(s.plan().StripeSize()), upload.Resume.Extents
	if !domain.Plain() {
		_ = s.mergeSections(ctx, upload, domain, stripe)
	} else if first, found := firstCrumb(extents, func(e meta.Extent) bool { return e.Length < stripe }); found {
		_ = s.relocate(ctx, upload, func(e meta.Extent) bool { return slices.Contains(extents[first:], e) })
	}
}

// mergeSections encrypts the short pieces anew, since each is a section of its own.
func (s *Service) mergeSections(ctx context.Context, upload meta.Upload, domain kms.Domain, stripe int64) error {
	seen := *upload.Resume
	first, found := firstCrumb(seen.Sections, func(section crypt.Section) bool { return section.Stored() < stripe })
	if !found {
		return nil
	}
	var offset int64
	for _, section := range seen.Sections[:first] {
		offset += section.Length
	}
	source := pipe(func(w io.Writer) error {
		_, err := s.copyContent(ctx, w, domain, seen.Extents, seen.Sections, offset, seen.Offset-offset)
		return err
	})
	defer source.Close()
	e := domain.Encrypter()
	written, err := s.writer.Encrypt(ctx, source, seen.Offset-offset, io.Discard, e)
	if err != nil {
		return err
	}
	defer written.Release()
	return s.commit(ctx, append(written.Refs(), meta.RefOf(upload)), func(c *change) error {
		upload, _, err := meta.Get[meta.Upload](c.ctx, c.tx, upload.Key())
		if upload.Resume == nil || !reflect.DeepEqual(upload.Resume.Sections, seen.Sections) {
			return err
		}
		resume := *upload.Resume
		kept := firstBytes(resume.Extents, offset+seen.Sections[:first].Overhead())
		// Only the last of the extents that are kept may have been cut.
		whole := max(len(kept)-1, 0)
		err = cmp.Or(meta.AddLive(c.ctx, c.tx, resume.Extents[whole:], -1), meta.AddLive(c.ctx, c.tx, kept[whole:], 1))
		resume.Extents, resume.Sections = append(kept, written.Extents...), slices.Concat(seen.Sections[:first], sectionsOf(e))
		upload.Resume = &resume
		c.tx.Put(upload)
		return cmp.Or(err, written.Commit(c.ctx, c.tx))
	})
}
