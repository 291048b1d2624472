package objects

import (
	"cmp"
	"context"
	"crypto/md5"
	"crypto/sha256"
	"errors"
	"fmt"
	"slices"

	"doss/common"
	"doss/meta"
)

// Completion lists the parts that make up the object.
type Completion struct {
	Multipart
	Parts     []Choice
	Condition meta.Condition
	// Checksum, unless nil, may refuse the chosen parts, and returns the object's additional checksum.
	// It runs inside the transaction, perhaps more than once.
	Checksum func(meta.Upload, []meta.Part) (meta.Checksum, error)
}

// Choice is one part as the client remembers it. Its ETag has no quotes.
type Choice struct {
	Number int
	ETag   string
}

// Complete makes a version of the chosen parts, and moves no bytes. Repeating it gives the same result.
func (s *Service) Complete(ctx context.Context, r Completion) (result meta.Result, err error) {
	if err := r.check(); err != nil {
		return result, err
	}
	request := common.Hash(sha256.Sum256(fmt.Appendf(nil, "%q %#v", r.key(), r.Parts)))
	refs := append(r.refs(), nameRefs(r.Bucket, r.Name)...)
	// Each part has a record and a blob.
	err = s.submit(&commit{ctx: ctx, refs: refs, weight: 2 * len(r.Parts), apply: func(c *change) error {
		upload, err := c.multipart(r.Multipart)
		if errors.Is(err, common.NoUpload) {
			if receipt, found, _ := getReceipt(c.ctx, c.tx, uploadReceipt(r.ID)); found && receipt.Request == request {
				result = receipt.Results[0]
				return nil
			}
		}
		if err != nil {
			return err
		}
		stored, err := meta.All[meta.Part](c.ctx, c.tx, meta.PartsOf(r.ID))
		if err != nil {
			return err
		}
		chosen, err := choose(stored, r.Parts)
		if err != nil {
			return err
		}
		content, err := assemble(upload, chosen)
		if err == nil && r.Checksum != nil {
			content.Checksum, err = r.Checksum(upload, chosen)
		}
		if err != nil {
			return err
		}
		if _, err := c.open(r.Bucket, r.Name, upload.Condition); err != nil {
			return err
		}
		v, err := c.put(Destination{Bucket: r.Bucket, Name: r.Name, Condition: r.Condition, Attributes: upload.Attributes, Lock: upload.Lock}, content)
		if err != nil {
			return err
		}
		result = v.Result()
		c.keepReceipt(uploadReceipt(r.ID), request, result)
		c.tx.Delete(upload)
		return c.dropParts(stored...)
	}})
	return result, err
}

func choose(stored []meta.Part, choices []Choice) ([]meta.Part, error) {
	if len(choices) == 0 {
		return nil, common.Invalid.Errorf("an object needs at least one part")
	}
	for i := 1; i < len(choices); i++ {
		if choices[i].Number <= choices[i-1].Number {
			return nil, common.PartOrder.Errorf("part %d follows part %d: list the parts in ascending order", choices[i].Number, choices[i-1].Number)
		}
	}
	var chosen []meta.Part
	for _, choice := range choices {
		for len(stored) > 0 && stored[0].Segment.Number < choice.Number {
			stored = stored[1:]
		}
		if len(stored) == 0 || stored[0].Segment.Number != choice.Number || stored[0].MD5.Hex() != choice.ETag {
			return nil, common.InvalidPart.Errorf("no part %d with the ETag %.40q was uploaded", choice.Number, choice.ETag)
		}
		chosen = append(chosen, stored[0])
	}
	return chosen, nil
}

func assemble(upload meta.Upload, parts []meta.Part) (content meta.Content, err error) {
	sha, digests, sum := sha256.New(), sha256.New(), md5.New()
	for i, part := range parts {
		if part.Segment.Size < common.MinPart && i < len(parts)-1 {
			return content, common.TooSmall.Errorf("part %d has %d bytes: all but the last need %d", part.Segment.Number, part.Segment.Size, common.MinPart)
		}
		content.Size += part.Segment.Size
		content.Parts = append(content.Parts, part.Segment)
		sha.Write(part.Segment.Hash[:])
		digest := cmp.Or(part.Digest, part.Segment.Hash)
		digests.Write(digest[:])
		sum.Write(part.MD5[:])
	}
	if content.Size > common.MaxObject {
		return content, common.TooLarge.Errorf("the object would have %d bytes: the limit is 5 TiB", content.Size)
	}
	content.Hash, content.ETag = common.Hash(sha.Sum(nil)), fmt.Sprintf("%x-%d", sum.Sum(nil), len(parts))
	// An upload that began before the store had a key has parts of both kinds.
	if content.Encryption = upload.Encryption; slices.ContainsFunc(parts, func(p meta.Part) bool { return !p.Digest.IsZero() }) {
		content.Digest = common.Hash(digests.Sum(nil))
	}
	if len(parts) == 1 {
		content.Hash, content.Digest = parts[0].Segment.Hash, parts[0].Digest
	}
	return content, nil
}
