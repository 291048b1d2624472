package common

import "time"

// Time is milliseconds since 1970: all the precision that every metadata backend keeps. Zero means never.
type Time int64

// Now returns this process's clock.
func Now() Time { return At(time.Now()) }

// At converts from the standard library's time.
func At(t time.Time) Time { return Time(t.UnixMilli()) }

// Std converts to the standard library's time, in UTC.
func (t Time) Std() time.Time { return time.UnixMilli(int64(t)).UTC() }

// Add returns the time d later.
func (t Time) Add(d time.Duration) Time { return t + Time(d.Milliseconds()) }
