package main

import (
	"fmt"
	"os"
	"strings"
	"time"
	_ "time/tzdata" // the image has no time zones, and neither has Windows
)

// checkZone fails if TZ names a zone that Go does not know, and has silently replaced with UTC.
func checkZone() error {
	switch zone := os.Getenv("TZ"); strings.TrimPrefix(zone, ":") {
	case "", "UTC", "UTC0":
	default:
		if time.Local.String() == "UTC" {
			return fmt.Errorf("TZ is %q, which is no known time zone, so times are in UTC: use a name such as Europe/Berlin", zone)
		}
	}
	return nil
}
