//go:build !amd64

package sums

func (*Pair) writeTogether([]byte) bool { return false }
