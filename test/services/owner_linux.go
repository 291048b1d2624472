package services

import (
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"
)

// CanIdentify reports whether a Network can tell its clients apart on this system.
func CanIdentify() bool {
	l, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return false
	}
	defer l.Close()
	_, err = socketInode(l.Addr().(*net.TCPAddr), &net.TCPAddr{IP: net.IPv4zero})
	return err == nil
}

// owner returns the name of the process that has the other end of a loopback connection, or "" if none of them has.
func owner(conn net.Conn, processes map[string]int) string {
	inode, err := socketInode(conn.RemoteAddr().(*net.TCPAddr), conn.LocalAddr().(*net.TCPAddr))
	if err != nil {
		return ""
	}
	socket := fmt.Sprintf("socket:[%d]", inode)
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

// socketInode asks the kernel for one TCP socket, as sock_diag(7) describes. Reading /proc/net/tcp instead takes
// longer with every socket on the machine.
func socketInode(local, remote *net.TCPAddr) (uint32, error) {
	const requestSize, inodeOffset = 56, 68
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, unix.NETLINK_SOCK_DIAG)
	if err != nil {
		return 0, err
	}
	defer unix.Close(fd)
	message := make([]byte, unix.SizeofNlMsghdr+requestSize)
	binary.NativeEndian.PutUint32(message, uint32(len(message)))
	binary.NativeEndian.PutUint16(message[4:], unix.SOCK_DIAG_BY_FAMILY)
	binary.NativeEndian.PutUint16(message[6:], unix.NLM_F_REQUEST)
	request := message[unix.SizeofNlMsghdr:]
	request[0], request[1] = unix.AF_INET, unix.IPPROTO_TCP
	binary.BigEndian.PutUint16(request[8:], uint16(local.Port))
	binary.BigEndian.PutUint16(request[10:], uint16(remote.Port))
	copy(request[12:], local.IP.To4())
	copy(request[28:], remote.IP.To4())
	binary.NativeEndian.PutUint64(request[48:], ^uint64(0)) // no cookie
	if err := unix.Sendto(fd, message, 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return 0, err
	}
	reply := make([]byte, 1024)
	n, err := unix.Read(fd, reply)
	if err != nil {
		return 0, err
	}
	if n < unix.SizeofNlMsghdr+inodeOffset+4 || binary.NativeEndian.Uint16(reply[4:]) != unix.SOCK_DIAG_BY_FAMILY {
		return 0, fmt.Errorf("the kernel knows no socket from %s to %s", local, remote)
	}
	return binary.NativeEndian.Uint32(reply[unix.SizeofNlMsghdr+inodeOffset:]), nil
}
