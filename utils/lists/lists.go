// Package lists treats short lists of names as sets.
package lists

import "slices"

// Without returns a copy of names that lacks the others.
func Without(names, others []string) []string {
	return slices.DeleteFunc(slices.Clone(names), func(name string) bool { return slices.Contains(others, name) })
}

// Same reports whether two lists have the same names, in any order.
func Same(a, b []string) bool { return len(Without(a, b))+len(Without(b, a)) == 0 }
