// Package plan holds changes to many objects between the time that they are worked out and the time that they are made.
// They wait in a temporary file, so that their number costs no memory, and what is done is what was shown.
package plan

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"math"
	"os"
)

// Action is what a step does.
type Action string

// The actions.
const (
	// Copy makes a copy of a version the newest version of a name.
	Copy Action = "copy"
	// Delete makes a name absent.
	Delete Action = "delete"
	// Skip leaves a name as it is, for a Reason.
	Skip Action = "skip"
)

// Step is a change to one name.
type Step struct {
	Action Action `json:"action"`
	Name   string `json:"name"`
	// Current is the name's version when the step was planned, or 0 if it was absent. The step applies only while that holds.
	Current int64 `json:"current,omitempty"`
	// From and FromVersion are the source of a copy.
	From        string `json:"from,omitempty"`
	FromVersion int64  `json:"fromVersion,omitempty"`
	Size        int64  `json:"size,omitempty"`
	// Displaces is the version that the step pushes past the number that the bucket keeps.
	Displaces int64  `json:"displaces,omitempty"`
	Reason    string `json:"reason,omitempty"`
}

// Tally counts steps. Bytes adds up the copies, and Displaced counts the steps that displace a version.
type Tally struct {
	Copies, Deletes, Skips, Displaced int
	Bytes                             int64
}

// Add counts one.
func (t *Tally) Add(s Step) {
	switch s.Action {
	case Copy:
		t.Copies++
		t.Bytes += s.Size
	case Delete:
		t.Deletes++
	case Skip:
		t.Skips++
	}
	if s.Displaces != 0 {
		t.Displaced++
	}
}

// Plan is steps in the order in which they were added.
type Plan struct {
	Tally
	file   *os.File
	writer *bufio.Writer
}

// New returns an empty plan, which the caller must close.
func New() (*Plan, error) {
	file, err := os.CreateTemp("", "doss-plan-*")
	if err != nil {
		return nil, blame(err)
	}
	_ = os.Remove(file.Name()) // so that a kill leaves nothing; where an open file cannot be removed, Close does it
	return &Plan{file: file, writer: bufio.NewWriter(file)}, nil
}

func blame(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("keeping the list of changes: %w; set TMPDIR to a directory with room", err)
}

// Close discards the plan.
func (p *Plan) Close() error {
	err := p.file.Close()
	_ = os.Remove(p.file.Name()) // it is usually gone
	return err
}

// Add appends a step.
func (p *Plan) Add(s Step) error {
	p.Tally.Add(s)
	return blame(json.NewEncoder(p.writer).Encode(s))
}

// Steps yields the steps from the first. An error is the last thing yielded.
func (p *Plan) Steps() iter.Seq2[Step, error] {
	return func(yield func(Step, error) bool) {
		err := p.writer.Flush()
		for decoder := json.NewDecoder(io.NewSectionReader(p.file, 0, math.MaxInt64)); err == nil; {
			var s Step
			if err = decoder.Decode(&s); err == nil && !yield(s, nil) {
				return
			}
		}
		if !errors.Is(err, io.EOF) {
			yield(Step{}, blame(err))
		}
	}
}
