//go:build !linux

package dataserver

import "github.com/cockroachdb/pebble/v2/vfs"

func startWriteback(vfs.File, int64) {}

func uncache(vfs.File, int64) {}

func uncacheRange(vfs.File, int64, int64) {}

func setDirect(vfs.File, bool) bool { return false }

func readVector(vfs.File, [][]byte, int64) int { return 0 }

func mostlyCached(vfs.File, int64, int) bool { return true }
