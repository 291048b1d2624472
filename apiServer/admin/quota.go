package admin

import (
	"cmp"

	"doss/apiServer/front"
	"doss/common"
	"doss/meta"
)

// quota has the bytes twice, since older clients say quota and newer ones size.
type quota struct {
	Quota    int64  `json:"quota"`
	Size     int64  `json:"size"`
	Rate     int64  `json:"rate"`
	Requests int64  `json:"requests"`
	Type     string `json:"quotatype,omitempty"`
}

func (a *API) getQuota(r *request) error {
	bucket, err := a.Objects.Bucket(r.Context(), r.Bucket)
	if err != nil {
		return err
	}
	body := quota{Quota: bucket.Quota, Size: bucket.Quota}
	if bucket.Quota > 0 {
		body.Type = "hard"
	}
	return reply(r, body)
}

func (a *API) setQuota(r *request) error {
	asked, err := parse[quota](r.body)
	if err != nil {
		return err
	} else if asked.Rate != 0 || asked.Requests != 0 || asked.Type != "" && asked.Type != "hard" {
		return common.NotImplemented.Errorf("only a hard quota on bytes is supported, so nothing was changed")
	}
	front.NoteChange(r.Exchange, r.Bucket, asked)
	_, err = a.Objects.UpdateBucket(r.Context(), r.Bucket, func(b *meta.Bucket) error {
		b.Quota = cmp.Or(asked.Size, asked.Quota)
		return nil
	})
	return err
}
