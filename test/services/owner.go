package services

import (
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
)

const socketTable = "/proc/net/tcp"

// CanIdentify reports whether a Network can tell its clients apart on this system.
func CanIdentify() bool {
	_, err := os.Stat(socketTable)
	return err == nil
}

// owner returns the name of the process that has the other end of a loopback connection, or "" if none of them has.
func owner(conn net.Conn, processes map[string]int) string {
	port := func(address net.Addr) string { return fmt.Sprintf(":%04X", address.(*net.TCPAddr).Port) }
	theirs, ours, socket := port(conn.RemoteAddr()), port(conn.LocalAddr()), ""
	// The table is no snapshot, and can skip a line while sockets come and go.
	for attempt := 0; attempt < 3 && socket == ""; attempt++ {
		table, _ := os.ReadFile(socketTable) // CanIdentify is the check
		for line := range strings.Lines(string(table)) {
			if !strings.Contains(line, theirs) {
				continue
			}
			if f := strings.Fields(line); len(f) > 9 && strings.HasSuffix(f[1], theirs) && strings.HasSuffix(f[2], ours) {
				socket = "socket:[" + f[9] + "]"
			}
		}
	}
	for name, pid := range processes {
		files, _ := filepath.Glob(fmt.Sprintf("/proc/%d/fd/*", pid)) // the pattern is good
		for _, file := range files {
			if target, err := os.Readlink(file); err == nil && target == socket {
				return name
			}
		}
	}
	return ""
}
