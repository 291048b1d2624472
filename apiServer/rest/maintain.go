package rest

import (
	"context"
	"encoding/json"
	"net/http"
	"time"

	"doss/apiServer/maintain"
	"doss/apiServer/policy"
	"doss/common"
	"doss/config"
	"doss/meta"
	"doss/wire"
)

// keepAlive is how often a long reply sends a space, so that proxies do not take it for dead.
const keepAlive = 20 * time.Second

func (a *API) maintain(r *request) error {
	grace := config.Duration(maintain.UsualGrace)
	if r.query.Has("grace") {
		if err := grace.Set(r.query.Get("grace")); err != nil {
			return common.Invalid.Errorf("grace=%.40q: %w", r.query.Get("grace"), err)
		}
	}
	dryRun, err := r.flag("dryRun")
	if err != nil {
		return err
	}
	removeStrays, err := r.flag("removeStrays")
	if err != nil {
		return err
	}
	return r.replyAfter(func(ctx context.Context) (wire.Maintenance, error) {
		var strays meta.Strays
		// First, since compaction can use their room.
		if removeStrays {
			if strays, err = a.Repairer.RemoveStrays(ctx, dryRun); err != nil {
				return wire.Maintenance{DryRun: dryRun, StrayFiles: strays.Files, StrayBytes: strays.Bytes}, err
			}
		}
		report, err := a.Maintainer.Now(ctx, time.Duration(grace), dryRun)
		report.StrayFiles, report.StrayBytes = strays.Files, strays.Bytes
		return report, err
	})
}

func (a *API) emptyTrash(r *request) error {
	dryRun, err := r.flag("dryRun")
	if err != nil {
		return err
	}
	return r.replyAfter(func(ctx context.Context) (wire.Maintenance, error) {
		report, err := a.Maintainer.EmptyTrash(ctx, r.Bucket, dryRun)
		if !r.who.May(policy.ServerInfo) {
			report.WaitingBytes = 0 // it is the whole store's
		}
		return report, err
	})
}

// replyAfter answers with the report of a run that may be long. Once the reply has begun, a failure goes in the report.
func (r *request) replyAfter(run func(context.Context) (wire.Maintenance, error)) error {
	var report wire.Maintenance
	done := make(chan error, 1)
	go func() {
		var err error
		report, err = run(r.Context())
		done <- err
	}()
	r.Header().Set("Content-Type", "application/json")
	for {
		select {
		case <-time.After(keepAlive):
			// If this fails the client is gone, which ends the run.
			_, _ = r.Write([]byte(" "))
			_ = http.NewResponseController(r).Flush()
		case err := <-done:
			if err != nil && r.Status == 0 {
				return err
			} else if err != nil {
				report.Error = r.Mention(err).Error()
			}
			return json.NewEncoder(r).Encode(report)
		}
	}
}
