package common

import "time"

// Time is milliseconds since 1970: all the precision that every metadata backend keeps. Zero means never.
type Time int64

// Now returns this process's clock. Every time that is stored or compared with a stored one comes from it.
func Now() Time { return At(time.Now().Add(clockOffset())) }

// Age returns how long ago a time was by that clock. It is negative for one in the future.
func (t Time) Age() time.Duration { return Now().Std().Sub(t.Std()) }

// At converts from the standard library's time.
func At(t time.Time) Time { return Time(t.UnixMilli()) }

// Std converts to the standard library's time, in UTC.
func (t Time) Std() time.Time { return time.UnixMilli(int64(t)).UTC() }

// Add returns the time d later.
func (t Time) Add(d time.Duration) Time { return t + Time(d.Milliseconds()) }
