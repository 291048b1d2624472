package main

import (
	"errors"
	"strings"
	"time"

	"doss/config"
)

// exactTime has the store's own precision.
const exactTime = "2006-01-02T15:04:05.000Z07:00"

// parseTime reads a day or a time, which is in the local zone unless it names another.
func parseTime(text string) (time.Time, bool) {
	text = strings.Replace(strings.TrimSpace(text), " ", "T", 1)
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05Z0700", "2006-01-02T15:04:05", "2006-01-02T15:04Z07:00", "2006-01-02T15:04", time.DateOnly} {
		if t, err := time.ParseInLocation(layout, text, time.Local); err == nil && !t.IsZero() {
			return t, true
		}
	}
	return time.Time{}, false
}

// parseExpiry takes a duration from now, a day or a time.
func parseExpiry(text string) (time.Time, error) {
	var life config.Duration
	if life.Set(text) == nil {
		return time.Now().Add(time.Duration(life)), nil
	}
	if t, ok := parseTime(text); ok {
		return t, nil
	}
	return time.Time{}, errors.New("want a duration such as 30d, or a time such as 2030-01-31")
}

// pastTime is a flag for a time that has passed. It is zero unless it is given.
type pastTime struct {
	time.Time
	// wholeSecond says that it was given without a fraction.
	wholeSecond bool
}

func (p *pastTime) Set(text string) error {
	var age config.Duration
	if age.Set(strings.TrimSuffix(text, " ago")) == nil {
		*p = pastTime{Time: time.Now().Add(-time.Duration(age))}
		return nil
	}
	t, ok := parseTime(text)
	switch {
	case !ok:
		return errors.New("want a time such as '2026-03-01 14:30' or 2026-03-01T13:30:00Z, or an age such as 2h or 3d")
	case time.Until(t) > time.Minute: // the store's clock may be a little ahead
		return errors.New("that is in the future: it is now " + time.Now().Format(time.DateTime+" MST"))
	}
	*p = pastTime{t, !strings.ContainsAny(text, ".,")}
	return nil
}

// end takes in all of a whole second, so that the time which a listing shows for a version selects that version.
func (p *pastTime) end() time.Time {
	if p.wholeSecond {
		return p.Add(time.Second - time.Nanosecond)
	}
	return p.Time
}

func (p *pastTime) String() string {
	if p.IsZero() {
		return ""
	}
	return p.Local().Format(time.DateTime + " MST")
}

func (*pastTime) Type() string { return "time" }
