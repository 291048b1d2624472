// Package harness runs the built binary for tests, as one process or as a cluster, on loopback and in temporary directories.
package harness

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/services"
)

const binaryVariable = "TEST_DOSS_BINARY"

// Main builds the binary, unless TEST_DOSS_BINARY names one, and runs a package's tests. Call it from TestMain.
func Main(m *testing.M) int {
	defer shared.close()
	if Binary() != "" {
		return m.Run()
	}
	dir, err := os.MkdirTemp("", "doss-test-")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary := filepath.Join(dir, "doss")
	if out, err := exec.Command("go", "build", "-o", binary, "doss/cmd/doss").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("building doss: %v\n%s", err, out))
	}
	if err := os.Setenv(binaryVariable, binary); err != nil {
		panic(err)
	}
	return m.Run()
}

// Binary is the path of the doss under test.
func Binary() string { return os.Getenv(binaryVariable) }

// Missing ends a test that lacks something it needs. That is a skip on a developer's machine, and a failure in CI.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("this test needs %s", what)
	}
	t.Skipf("this test needs %s", what)
}

// Need ends the test if a service failed to start.
func Need(t testing.TB, err error) {
	t.Helper()
	if errors.Is(err, services.ErrMissing) {
		Missing(t, err.Error())
	}
	require.NoError(t, err)
}

// FreeAddress returns a loopback address that nothing listens on, and that no other test gets until this one ends.
func FreeAddress(t testing.TB) string {
	port, err := services.Reserve()
	require.NoError(t, err)
	t.Cleanup(port.Release)
	return port.Address()
}

// Eventually waits for a condition, and fails the test with the last error if that takes longer than limit.
func Eventually(t testing.TB, limit time.Duration, condition func() error) {
	t.Helper()
	for end := time.Now().Add(limit); ; time.Sleep(50 * time.Millisecond) {
		err := condition()
		if err == nil {
			return
		}
		if time.Now().After(end) {
			t.Fatalf("after %s: %v", limit, err)
		}
	}
}

// Process is a program that a test can stop and start again. It is killed when the test ends.
type Process struct {
	Name string
	// Args starts with the program. Env adds to our environment, less its DOSS_ variables. Both may change between starts.
	Args, Env []string
	// URL is where it answers, if it is a server.
	URL string

	t      testing.TB
	cmd    *exec.Cmd
	exited chan struct{}
	// output is a file because what goes through a pipe can arrive later than a reply that was sent after it.
	output *os.File
}

// NewProcess prepares a process without starting it.
func NewProcess(t testing.TB, name string, env []string, args ...string) *Process {
	output, err := os.OpenFile(filepath.Join(t.TempDir(), "output"), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	require.NoError(t, err)
	p := &Process{Name: name, Args: args, Env: env, t: t, output: output}
	t.Cleanup(func() {
		defer output.Close()
		p.Kill()
		if out := p.Output(); t.Failed() {
			t.Logf("the end of %s's output:\n%s", name, out[max(len(out)-6000, 0):])
		}
	})
	return p
}

// Environ is our environment, less its DOSS_ variables.
func Environ() []string {
	return slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "DOSS_") })
}

func command(ctx context.Context, env, args []string) *exec.Cmd {
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	cmd.Env, cmd.WaitDelay = append(Environ(), env...), time.Second
	services.DieWithParent(cmd)
	return cmd
}

// Start starts the process unless it is running.
func (p *Process) Start() {
	if p.Running() {
		return
	}
	cmd, exited := command(context.Background(), p.Env, p.Args), make(chan struct{})
	cmd.Stdout, cmd.Stderr = p.output, p.output
	require.NoError(p.t, cmd.Start())
	p.cmd, p.exited = cmd, exited
	go func() {
		_ = cmd.Wait() // Wait reports the exit code
		close(exited)
	}()
}

// Running reports whether the process has been started and has not exited.
func (p *Process) Running() bool {
	select {
	case <-p.exited:
		return false
	default:
		return p.cmd != nil
	}
}

// PID is the process's ID.
func (p *Process) PID() int { return p.cmd.Process.Pid }

// Signal sends a signal if the process is running.
func (p *Process) Signal(signal syscall.Signal) {
	if p.Running() {
		_ = p.cmd.Process.Signal(signal) // it may just have exited
	}
}

// Wait returns the exit code.
func (p *Process) Wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(time.Minute):
		p.Signal(syscall.SIGQUIT)
		p.t.Fatalf("%s did not exit", p.Name)
	}
	return p.cmd.ProcessState.ExitCode()
}

// Stop asks the process to end, and requires that it does so cleanly.
func (p *Process) Stop() {
	p.t.Helper()
	if p.Running() {
		p.Signal(syscall.SIGTERM)
		require.Zero(p.t, p.Wait(), "%s's exit code", p.Name)
	}
}

// Kill is kill -9.
func (p *Process) Kill() {
	if p.Running() {
		p.Signal(syscall.SIGKILL)
		p.Wait()
	}
}

// Output is all that the process has printed, over all its starts.
func (p *Process) Output() string {
	out, err := os.ReadFile(p.output.Name())
	if err != nil {
		p.t.Errorf("reading the output of %s: %v", p.Name, err)
	}
	return string(out)
}

// Result is how a command ended.
type Result struct {
	Code           int
	Stdout, Stderr string
}

// Run runs doss to its end.
func Run(t testing.TB, env []string, args ...string) Result {
	t.Helper()
	return run(t, Binary(), env, args)
}

func run(t testing.TB, binary string, env, args []string) Result {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	var stdout, stderr bytes.Buffer
	cmd := command(ctx, env, append([]string{binary}, args...))
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	err := cmd.Run()
	require.NoError(t, ctx.Err(), "doss %v: %s", args, &stderr)
	require.NotNil(t, cmd.ProcessState, "doss %v: %v", args, err)
	return Result{cmd.ProcessState.ExitCode(), stdout.String(), stderr.String()}
}
