package rest

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"doss/apiServer/fleet"
	"doss/apiServer/repair"
	"doss/common"
	"doss/meta"
)

// flag reads a query parameter that is true or false. Its name alone is true, but not "name=", which is what an unset variable gives.
func (r *request) flag(name string) (bool, error) {
	text := r.query.Get(name)
	if text == "" && !slices.Contains(strings.Split(r.Request.URL.RawQuery, "&"), name+"=") {
		return r.query.Has(name), nil
	}
	value, err := strconv.ParseBool(text)
	if err != nil {
		return false, common.Invalid.Errorf("%s=%.40q is neither true nor false", name, text)
	}
	return value, nil
}

func (a *API) status(r *request) error {
	status, err := a.Reporter.Report(r.Context())
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, status)
}

func (a *API) listDisks(r *request) error {
	disks, err := a.Reporter.Disks(r.Context())
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, disks)
}

func (a *API) drain(start bool) func(*request) error {
	return func(r *request) error {
		disk, err := a.Repairer.Drain(r.Context(), r.arg, start)
		if err != nil {
			return err
		}
		return a.replyDisk(r, a.Fleet.Member(disk.ID))
	}
}

func (a *API) removeDisk(r *request) error {
	force, err := r.flag("force")
	if err != nil {
		return err
	}
	acceptLoss, err := r.flag("acceptLoss")
	if err != nil {
		return err
	}
	disk, err := a.Repairer.Remove(r.Context(), r.arg, repair.Consent{Force: force, AcceptLoss: acceptLoss})
	if err != nil {
		return err
	}
	return a.replyDisk(r, fleet.Member{Disk: disk})
}

func (a *API) replyDisk(r *request, m fleet.Member) error {
	disk, err := a.Reporter.Describe(r.Context(), m)
	if err != nil {
		return err
	}
	return reply(r.Exchange, http.StatusOK, disk)
}

func (a *API) pause(paused bool) func(*request) error {
	return func(r *request) error { return r.done(a.Repairer.Pause(r.Context(), paused)) }
}

func (a *API) scrub(r *request) error {
	_, err := meta.Ask(r.Context(), a.Store, meta.ScrubJob)
	return r.done(err)
}
