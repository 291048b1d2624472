//go:build !linux

package services

import "net"

// CanIdentify reports whether a Network can tell its clients apart on this system.
func CanIdentify() bool { return false }

func owner(net.Conn, map[string]int) string { return "" }
