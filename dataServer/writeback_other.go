//go:build !linux

package dataserver

import "github.com/cockroachdb/pebble/v2/vfs"

func startWriteback(vfs.File, int64) {}

func uncache(vfs.File, int64) {}
