// Package services runs real MongoDB, RabbitMQ and nginx on loopback, for tests and for make cluster.
package services

import (
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"
)

// ErrMissing says that a program is not installed.
var ErrMissing = errors.New("make tools provides it")

// find looks for a program on PATH, and then where test/provide puts it.
func find(program string) (string, error) {
	home, _ := os.UserHomeDir() // without one, the last places are wrong and nothing is found there
	tools := cmp.Or(os.Getenv("TEST_TOOLS"), filepath.Join(home, ".cache", "doss-test"))
	for _, candidate := range []string{program, filepath.Join(tools, "bin", program), filepath.Join("/usr/sbin", program)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path, nil
		}
	}
	return "", fmt.Errorf("%s: %w", program, ErrMissing)
}

// Port is a loopback TCP port that is ours until it is released, whether or not anything listens on it.
type Port struct {
	// claim is the UDP port of the same number, which tells every other caller of Reserve, in any process.
	claim net.PacketConn
}

// Reserve finds a free port below those that the kernel gives to outgoing connections.
func Reserve() (Port, error) {
	for range 100 {
		address := fmt.Sprint("127.0.0.1:", 10000+rand.IntN(22000))
		claim, err := net.ListenPacket("udp", address)
		if err != nil {
			continue
		}
		// A listener of our own could live on in a child that is being started, so we try to connect instead.
		conn, err := net.DialTimeout("tcp", address, time.Second)
		if errors.Is(err, syscall.ECONNREFUSED) {
			return Port{claim}, nil
		}
		if _ = claim.Close(); err == nil {
			_ = conn.Close()
		}
	}
	return Port{}, errors.New("no free port")
}

// Address is HOST:PORT.
func (p Port) Address() string { return p.claim.LocalAddr().String() }

// Number is the port alone.
func (p Port) Number() string { return fmt.Sprint(p.claim.LocalAddr().(*net.UDPAddr).Port) }

// Release gives the port up.
func (p Port) Release() {
	if p.claim != nil {
		_ = p.claim.Close() // it is released either way
	}
}

// Daemon is a program that runs in the background, with its output in a file.
type Daemon struct {
	// Args starts with the program. Env adds to our environment.
	Args, Env []string
	Log       string

	process *os.Process
	exited  chan struct{}
}

// Start starts the program unless it is running.
func (d *Daemon) Start() error {
	if d.Running() {
		return nil
	}
	log, err := os.OpenFile(d.Log, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	defer log.Close()
	cmd, exited := exec.Command(d.Args[0], d.Args[1:]...), make(chan struct{})
	cmd.Env, cmd.Stdout, cmd.Stderr = append(os.Environ(), d.Env...), log, log
	DieWithParent(cmd)
	if err := cmd.Start(); err != nil {
		return err
	}
	d.process, d.exited = cmd.Process, exited
	go func() {
		_ = cmd.Wait() // its log says why it ended
		close(exited)
	}()
	return nil
}

// Running reports whether the program has been started and has not exited.
func (d *Daemon) Running() bool {
	select {
	case <-d.exited:
		return false
	default:
		return d.process != nil
	}
}

// Signal sends a signal if the program is running.
func (d *Daemon) Signal(signal syscall.Signal) {
	if d.Running() {
		_ = d.process.Signal(signal) // it may just have exited
	}
}

// Kill is kill -9.
func (d *Daemon) Kill() {
	if d.Running() {
		d.Signal(syscall.SIGKILL)
		<-d.exited
	}
}

// Await waits until ready succeeds. It fails, with the end of the log, if the program exits or takes too long.
func (d *Daemon) Await(ready func() error) error {
	for end := time.Now().Add(4 * time.Minute); ; time.Sleep(50 * time.Millisecond) {
		err := ready()
		if err == nil {
			return nil
		}
		if !d.Running() || time.Now().After(end) {
			log, _ := os.ReadFile(d.Log) // it only adds to the message
			return fmt.Errorf("%s did not become ready: %w\n%s", d.Args[0], err, log[max(len(log)-3000, 0):])
		}
	}
}

func listening(address string) func() error {
	return func() error {
		conn, err := net.DialTimeout("tcp", address, time.Second)
		if err != nil {
			return err
		}
		return conn.Close()
	}
}
