package terminal

import (
	"context"
	"fmt"
	"io"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"

	"doss/utils/loop"
)

const (
	redraw = 200 * time.Millisecond
	// echo is what a terminal adds to the bar's line on an interruption.
	echo = "^C"
)

// Screen is a command's two outputs, and the progress bar that shares a terminal with them. It is safe for concurrent use.
type Screen struct {
	out, notes                 io.Writer
	outIsTerminal, notesAreToo bool

	mu  sync.Mutex
	err error
	bar bar
	// drawn is the width of the bar that is on the terminal.
	drawn int
}

// NewScreen takes standard output and standard error.
func NewScreen(out, notes io.Writer) *Screen {
	return &Screen{out: out, notes: notes, outIsTerminal: Is(out), notesAreToo: Is(notes)}
}

// Name returns a name for standard output: quoted if it could act on a terminal, and exact for a program.
func (s *Screen) Name(name string) string {
	if s.outIsTerminal {
		return Quote(name)
	}
	return name
}

// Width returns the columns of the terminal that standard output is, or 0.
func (s *Screen) Width() int {
	if !s.outIsTerminal {
		return 0
	}
	return columns(s.out)
}

// columns takes a terminal.
func columns(w io.Writer) int {
	width, _, err := term.GetSize(int(w.(interface{ Fd() uintptr }).Fd()))
	if err != nil || width < 10 {
		return 80
	}
	return width
}

// Write writes whole characters to standard output, escaped if that is a terminal.
func (s *Screen) Write(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	text := string(p)
	if s.outIsTerminal {
		s.erase()
		text = Escape(text)
	}
	if s.err == nil {
		_, s.err = io.WriteString(s.out, text)
	}
	return len(p), s.err
}

// Err is the first failure to write to standard output.
func (s *Screen) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

// Notef writes a line to standard error. It is escaped even for a file, which someone will page through.
func (s *Screen) Notef(format string, args ...any) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.erase()
	_, _ = fmt.Fprintln(s.notes, Escape(fmt.Sprintf(format, args...))) // there is nowhere left to report to
}

// Progress says how far the work under a label has got, in bytes. total is 0 if it is not known.
func (s *Screen) Progress(label string, done, total int64) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if label != s.bar.label || done < s.bar.first {
		s.bar = bar{label: label, first: done, since: time.Now()}
	}
	s.bar.done, s.bar.total = done, total
}

// Busy says what is going on, for work that has no measure in bytes.
func (s *Screen) Busy(text string) { s.Progress(text, -1, 0) }

// ShowProgress keeps a bar on standard error, if that is a terminal, until stop is called.
func (s *Screen) ShowProgress() (stop func()) {
	if !s.notesAreToo {
		return func() {}
	}
	return loop.Start(func(ctx context.Context) {
		for loop.Sleep(ctx, redraw, nil) {
			s.draw()
		}
		s.mu.Lock()
		defer s.mu.Unlock()
		s.erase()
		s.bar = bar{}
	})
}

func (s *Screen) draw() {
	width := columns(s.notes) - len(echo) - 1 // a line that wraps cannot be redrawn
	s.mu.Lock()
	defer s.mu.Unlock()
	if line := s.bar.render(width, time.Now()); line != "" {
		_, _ = fmt.Fprintf(s.notes, "\r%-*s", min(s.drawn, width), line) // a bar that fails to show is no loss
		s.drawn = len(line)
	}
}

// erase uses spaces, which every terminal understands.
func (s *Screen) erase() {
	if s.drawn > 0 {
		_, _ = fmt.Fprintf(s.notes, "\r%*s\r", s.drawn+len(echo), "")
		s.drawn = 0
	}
}

// bar is the progress under one label, which is ASCII and never a user's text. done is -1 if there is only the label.
type bar struct {
	label              string
	first, done, total int64
	since              time.Time
}

func (b bar) render(width int, now time.Time) string {
	line := b.label
	if line != "" && b.done >= 0 {
		figures := Bytes(b.done)
		if b.total > 0 {
			figures += " of " + Bytes(b.total)
		}
		if rate := float64(b.done-b.first) / now.Sub(b.since).Seconds(); rate >= 1 && now.After(b.since) {
			if figures += ", " + Bytes(int64(rate)) + "/s"; b.total > b.done {
				figures += ", " + (time.Duration(min(float64(b.total-b.done)/rate, 1e9)+1) * time.Second).String() + " left"
			}
		}
		// The room for the figures is fixed, so that the gauge keeps its length as they change.
		if cells := min(width-len(line)-55, 30); b.total > 0 && cells >= 5 {
			share := min(float64(b.done)/float64(b.total), 1)
			line += fmt.Sprintf(" [%-*s] %3d%%", cells, strings.Repeat("=", int(share*float64(cells))), int(share*100))
		}
		line += " " + figures
	}
	return line[:min(len(line), width)]
}

// Bytes writes a size in binary units.
func Bytes(n int64) string { return humanize.IBytes(uint64(max(n, 0))) }
