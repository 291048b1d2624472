package client

import (
	"cmp"
	"context"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"doss/common"
)

// Status returns the state of the whole store. Like all the calls on disks, keys and upkeep, it needs the admin right.
func (c *Client) Status(ctx context.Context) (Status, error) {
	return call[Status](ctx, c, request{method: http.MethodGet, path: "/status"})
}

// Scrub has every disk start to check its shards, and returns at once. Status shows the progress.
func (c *Client) Scrub(ctx context.Context) error {
	return c.do(ctx, request{method: http.MethodPost, path: "/scrub"})
}

// MaintainOptions configure Maintain.
type MaintainOptions struct {
	// Grace, unless nil, replaces the server's setting for how long garbage and deleted objects are kept.
	Grace *time.Duration
	// DryRun only counts what would be done.
	DryRun bool
	// RemoveStrays also removes the shard files that nothing names.
	RemoveStrays bool
}

// Maintain runs maintenance and waits for its report. Ending the context stops the run.
func (c *Client) Maintain(ctx context.Context, o MaintainOptions) (Maintenance, error) {
	r := request{method: http.MethodPost, path: "/maintain", query: url.Values{"dryRun": {strconv.FormatBool(o.DryRun)}}, once: !o.DryRun}
	if o.Grace != nil {
		r.query.Set("grace", o.Grace.String())
	}
	if o.RemoveStrays {
		r.query.Set("removeStrays", "true")
	}
	report, err := call[Maintenance](ctx, c.patient(), r)
	return report, cmp.Or(err, lateFailure("maintenance", report))
}

// EmptyTrashOptions configure EmptyTrash.
type EmptyTrashOptions struct {
	// DryRun only counts what would be removed.
	DryRun bool
}

// EmptyTrash removes every deleted object of one bucket for good, and frees the space. It needs the admin right to that bucket.
func (c *Client) EmptyTrash(ctx context.Context, bucket string, o EmptyTrashOptions) (Maintenance, error) {
	r := request{method: http.MethodDelete, path: "/trash/", query: url.Values{"dryRun": {strconv.FormatBool(o.DryRun)}}, once: !o.DryRun}
	report, err := callOn[Maintenance](ctx, c.patient(), r, "bucket", bucket)
	return report, cmp.Or(err, lateFailure("emptying the trash", report))
}

// patient returns the client for a long run, which gives a sign of life every 20 seconds.
func (c *Client) patient() *Client {
	patient := *c
	patient.options.StallTimeout = max(c.options.StallTimeout, time.Minute)
	return &patient
}

// lateFailure returns the error of a run that failed after its reply had begun.
func lateFailure(what string, report Maintenance) error {
	if report.Error == "" {
		return nil
	}
	return Errorf(common.Internal, "%s failed: %s", what, report.Error)
}

// Disks returns every disk.
func (c *Client) Disks(ctx context.Context) ([]Disk, error) {
	return call[[]Disk](ctx, c, request{method: http.MethodGet, path: "/disks"})
}

// callOn makes a call on the disk, key or bucket whose name ends the path.
func callOn[T any](ctx context.Context, c *Client, r request, what, name string) (value T, err error) {
	if name == "" {
		return value, Errorf(Invalid, "the %s's name is empty", what)
	}
	r.path += url.PathEscape(name)
	return call[T](ctx, c, r)
}

// Drain starts to move every shard off a disk, and returns at once. A disk is named by its ID, four or more characters
// from either end of that, its path, or HOST:PATH.
func (c *Client) Drain(ctx context.Context, disk string) (Disk, error) {
	return callOn[Disk](ctx, c, request{method: http.MethodPut, path: "/drains/"}, "disk", disk)
}

// CancelDrain puts a draining or drained disk back in use.
func (c *Client) CancelDrain(ctx context.Context, disk string) (Disk, error) {
	return callOn[Disk](ctx, c, request{method: http.MethodDelete, path: "/drains/"}, "disk", disk)
}

// RemoveDiskOptions configure RemoveDisk.
type RemoveDiskOptions struct {
	// Force removes an offline disk that still has shards. They are then rebuilt from the other disks.
	Force bool
	// AcceptLoss lets Force go ahead although some of them cannot be rebuilt from the disks that are online.
	AcceptLoss bool
}

// RemoveDisk takes a drained disk out of the store.
func (c *Client) RemoveDisk(ctx context.Context, disk string, o RemoveDiskOptions) (Disk, error) {
	r := request{method: http.MethodDelete, path: "/disks/", query: url.Values{"force": {strconv.FormatBool(o.Force)}}, once: true}
	if o.AcceptLoss {
		r.query.Set("acceptLoss", "true")
	}
	return callOn[Disk](ctx, c, r, "disk", disk)
}

// PauseRebalance stops rebalancing and draining. Repair goes on.
func (c *Client) PauseRebalance(ctx context.Context) error {
	return c.do(ctx, request{method: http.MethodPost, path: "/rebalance/pause"})
}

// ResumeRebalance undoes PauseRebalance.
func (c *Client) ResumeRebalance(ctx context.Context) error {
	return c.do(ctx, request{method: http.MethodPost, path: "/rebalance/resume"})
}
