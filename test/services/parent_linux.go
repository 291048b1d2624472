package services

import (
	"os/exec"
	"syscall"
)

// DieWithParent keeps a test that times out or panics from leaving servers behind.
func DieWithParent(cmd *exec.Cmd) {
	// In a group of its own, so that Ctrl-C reaches only us, who stop things in order.
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL, Setpgid: true}
}
