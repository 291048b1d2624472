package s3

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"doss/apiServer/access"
	"doss/apiServer/objects"
	"doss/apiServer/policy"
	"doss/common"
	"doss/meta"
)

const (
	modeHeader   = "X-Amz-Object-Lock-Mode"
	untilHeader  = "X-Amz-Object-Lock-Retain-Until-Date"
	holdHeader   = "X-Amz-Object-Lock-Legal-Hold"
	bypassHeader = "X-Amz-Bypass-Governance-Retention"
	// untilLayout leaves out a fraction of zero, as S3 does.
	untilLayout = "2006-01-02T15:04:05.999Z"
)

// parseRetention takes a time without a zone for UTC, as some clients send it. refuse makes the error for bad text.
func parseRetention(mode, until string, refuse func(string, ...any) error) (meta.Retention, error) {
	r := meta.Retention{Mode: meta.RetentionMode(mode)}
	if mode == "" && until == "" {
		return r, nil
	}
	t, err := time.Parse(time.RFC3339, until)
	if err != nil {
		t, err = time.Parse("2006-01-02T15:04:05", until)
	}
	if r.Until = common.At(t); err != nil || !r.Mode.Valid() {
		return r, refuse("the retention has the mode %.40q and the date %.40q: give %s or %s, and a date such as 2030-01-31T00:00:00Z", mode, until, meta.Governance, meta.Compliance)
	}
	return r, nil
}

// parseLock reads that of a new version from headers, or from a form's fields.
func parseLock(header http.Header) (lock meta.Lock, err error) {
	hold := header.Get(holdHeader)
	if lock.Hold = hold == "ON"; !lock.Hold && hold != "" && hold != "OFF" {
		return lock, badArgument("x-amz-object-lock-legal-hold is %.40q: use ON or OFF", hold)
	}
	lock.Retention, err = parseRetention(header.Get(modeHeader), header.Get(untilHeader), badArgument)
	return lock, err
}

func holdStatus(on bool) string {
	if on {
		return "ON"
	}
	return "OFF"
}

// setLock shows the parts of a version's lock that the caller may read.
func (r *request) setLock(header http.Header, v meta.Version) {
	if kept := v.Lock.Retention; kept.Mode != "" && r.permit.Also(policy.GetObjectRetention, v).Truth == policy.Yes {
		header.Set(modeHeader, string(kept.Mode))
		header.Set(untilHeader, kept.Until.Std().Format(untilLayout))
	}
	if v.Lock.Hold && r.permit.Also(policy.GetObjectLegalHold, v).Truth == policy.Yes {
		header.Set(holdHeader, holdStatus(true))
	}
}

func (r *request) asksBypass() bool {
	return strings.EqualFold(r.Request.Header.Get(bypassHeader), "true")
}

// lockOf returns that of the version which the request names.
func (a *API) lockOf(r *request) (meta.Lock, error) {
	v, err := a.stat(r)
	if err != nil || !v.Lock.IsZero() {
		return v.Lock, err
	}
	bucket, err := a.bucket(r)
	return v.Lock, cmp.Or(err, objects.CheckLockable(bucket))
}

func (a *API) getRetention(r *request) error {
	lock, err := a.lockOf(r)
	if err != nil {
		return err
	} else if lock.Retention.Mode == "" {
		return common.NotFound.Codef("NoSuchObjectLockConfiguration", "the version has no retention")
	}
	d := a.result(r, "Retention")
	d.text("Mode", string(lock.Retention.Mode))
	d.text("RetainUntilDate", lock.Retention.Until.Std().Format(untilLayout))
	return d.finish()
}

func (a *API) getHold(r *request) error {
	lock, err := a.lockOf(r)
	if err != nil {
		return err
	}
	d := a.result(r, "LegalHold")
	d.text("Status", holdStatus(lock.Hold))
	return d.finish()
}

// changeLock asks for the action again, now that the change is known.
func (a *API) changeLock(r *request, action policy.Action, change objects.LockChange) (err error) {
	q := r.question(action)
	q.Facts = access.LockFacts(change.Retention, change.Hold)
	if change.Target, err = r.target(); err != nil {
		return err
	} else if err := r.check(q); err != nil {
		return err
	}
	change.Admit, change.Bypass = r.permit.Covers, r.permit.Bypass(r.asksBypass())
	v, err := a.objects.SetLock(r.Context(), change)
	r.setVersion(r.Header(), v.Result())
	return r.explainMarker(v, err)
}

type retentionRequest struct {
	Mode, RetainUntilDate string
	Others                others `xml:",any"`
}

func (a *API) putRetention(r *request) error {
	return withXML(a, r, maxSetting, func(body retentionRequest) error {
		retention, err := parseRetention(body.Mode, body.RetainUntilDate, badXML)
		if err != nil {
			return err
		}
		return a.changeLock(r, policy.PutObjectRetention, objects.LockChange{Retention: &retention})
	})
}

type holdRequest struct {
	Status string
	Others others `xml:",any"`
}

func (a *API) putHold(r *request) error {
	return withXML(a, r, maxSetting, func(body holdRequest) error {
		if body.Status != "ON" && body.Status != "OFF" {
			return badXML("the Status is %.40q: use ON or OFF", body.Status)
		}
		return a.changeLock(r, policy.PutObjectLegalHold, objects.LockChange{Hold: new(body.Status == "ON")})
	})
}

func (a *API) getBucketLock(r *request) error {
	bucket, err := a.bucket(r)
	if err != nil {
		return err
	} else if bucket.Lock == nil {
		return notSet(r, "ObjectLockConfigurationNotFoundError", "object lock")
	}
	d := a.result(r, "ObjectLockConfiguration")
	if d.text("ObjectLockEnabled", "Enabled"); bucket.Lock.Mode != "" {
		d.open("Rule")
		d.open("DefaultRetention")
		if d.text("Mode", string(bucket.Lock.Mode)); bucket.Lock.Days != 0 {
			d.number("Days", int64(bucket.Lock.Days))
		} else {
			d.number("Years", int64(bucket.Lock.Years))
		}
		d.close("DefaultRetention")
		d.close("Rule")
	}
	return d.finish()
}

type bucketLockRequest struct {
	ObjectLockEnabled string
	Default           *defaultRetention `xml:"Rule>DefaultRetention"`
	Others            others            `xml:",any"`
}

type defaultRetention struct {
	Mode        meta.RetentionMode
	Days, Years *int32
	Others      others `xml:",any"`
}

func (body bucketLockRequest) parse() (*meta.BucketLock, error) {
	rule := body.Default
	switch {
	case body.ObjectLockEnabled != "Enabled":
		return nil, badXML("ObjectLockEnabled is %.40q: it must be Enabled, since object lock cannot be turned off", body.ObjectLockEnabled)
	case rule == nil:
		return &meta.BucketLock{}, nil
	case !rule.Mode.Valid() || (rule.Days == nil) == (rule.Years == nil):
		return nil, badXML("a DefaultRetention has a Mode, which is %s or %s, and either Days or Years", meta.Governance, meta.Compliance)
	case rule.Days != nil:
		return &meta.BucketLock{Mode: rule.Mode, Days: int(*rule.Days)}, nil
	}
	return &meta.BucketLock{Mode: rule.Mode, Years: int(*rule.Years)}, nil
}

func (a *API) putBucketLock(r *request) error {
	return withXML(a, r, maxSetting, func(body bucketLockRequest) error {
		lock, err := body.parse()
		if err != nil {
			return err
		}
		return a.set(r, func(b *meta.Bucket) { b.Lock = lock })
	})
}
