// Package device tells which directories of one host would be lost together.
package device

import (
	"slices"
	"strings"
)

// Of names the device under a directory, as far as the operating system tells, or returns "" if it does not.
// A volume that spans several has all their names, joined by "+".
func Of(dir string) string {
	names := under(dir)
	slices.Sort(names)
	return strings.Join(slices.Compact(names), "+")
}

// Shared reports whether two results of Of have a device in common.
func Shared(a, b string) bool {
	for name := range strings.SplitSeq(a, "+") {
		if name != "" && slices.Contains(strings.Split(b, "+"), name) {
			return true
		}
	}
	return false
}
