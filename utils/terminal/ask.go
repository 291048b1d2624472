package terminal

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"strings"

	"golang.org/x/term"
)

// Ask puts a question on standard error, and reports whether the line typed on input says yes.
func (s *Screen) Ask(ctx context.Context, input *os.File, question string) (bool, error) {
	s.prompt(question + " [y/N] ")
	line, err := await(ctx, func() (string, error) {
		line, _ := bufio.NewReader(input).ReadString('\n') // the end of the input is a no
		return line, nil
	})
	answer := strings.ToLower(strings.TrimSpace(line))
	return answer == "y" || answer == "yes", err
}

// AskSecret reads a line from a terminal without showing it.
func (s *Screen) AskSecret(ctx context.Context, input *os.File, label string) (string, error) {
	fd := int(input.Fd())
	state, err := term.GetState(fd)
	if err != nil {
		return "", err
	}
	s.prompt(label + ": ")
	defer s.Notef("")
	defer func() { _ = term.Restore(fd, state) }() // after an interruption, the read that would do it never ends
	return await(ctx, func() (string, error) {
		line, err := term.ReadPassword(fd)
		return string(line), err
	})
}

func (s *Screen) prompt(text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.erase()
	s.bar = bar{}
	_, _ = fmt.Fprint(s.notes, Escape(text)) // there is nowhere left to report to
}

// await gives up on a read from a terminal when ctx ends.
func await(ctx context.Context, read func() (string, error)) (string, error) {
	var line string
	done := make(chan error, 1)
	go func() {
		var err error
		line, err = read()
		done <- err
	}()
	select {
	case err := <-done:
		return line, err
	case <-ctx.Done():
		return "", ctx.Err()
	}
}
