// Package audit writes who did what, as one line of JSON for each request.
package audit

import (
	"encoding/json"
	"fmt"
	"log/slog"
	"net/netip"
	"os"
	"sync"
	"time"

	"doss/apiServer/front"
	"doss/common"
)

// Stdout is the path that stands for standard output.
const Stdout = "-"

// format is the version of an entry. Fields may be added within one.
const format = 1

// maxText bounds a name that a request made up.
const maxText = common.MaxName

type entry struct {
	Format  int        `json:"format"`
	Time    time.Time  `json:"time"`
	Request string     `json:"request"`
	API     string     `json:"api"`
	Route   string     `json:"route"`
	Client  netip.Addr `json:"client"`
	Key     string     `json:"key,omitempty"`
	*front.Trail
	Status int         `json:"status"`
	Error  common.Kind `json:"error,omitempty"`
}

// Log appends to a file, and begins a new one once that has been moved away.
type Log struct {
	path string
	log  *slog.Logger

	mu                  sync.Mutex
	file                *os.File
	checked, complained time.Time
	lost                int
	// torn says that the file ends in part of a line.
	torn bool
}

// Open fails if the file cannot be written.
func Open(path string, log *slog.Logger) (*Log, error) {
	l := &Log{path: path, log: log, file: os.Stdout}
	if path == Stdout {
		return l, nil
	}
	var err error
	if l.file, err = openFile(path); err != nil {
		return nil, fmt.Errorf("--audit-log: %w", err)
	}
	return l, nil
}

func openFile(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
}

// Close ends the log.
func (l *Log) Close() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.path == Stdout {
		return
	}
	if err := l.file.Close(); err != nil {
		l.log.Error("the audit log may lack its last entries", "error", err)
	}
}

// Recorder returns the function that records the requests of one API. It leaves out those that succeed with no
// key and no right, such as health checks.
func (l *Log) Recorder(api string) func(*front.Exchange) {
	return func(x *front.Exchange) {
		if x.Key == "" && len(x.Trail.Acts) == 0 && x.Err == nil {
			return
		}
		e := entry{Format: format, Time: x.Started.UTC(), Request: x.ID, API: api, Route: x.Route, Client: x.Client, Key: x.Key, Trail: x.Trail, Status: x.Status}
		if x.Err != nil {
			e.Error = common.KindOf(x.Err)
		}
		e.Subject = clip(e.Subject)
		for i, act := range e.Acts {
			e.Acts[i].Bucket, e.Acts[i].Name = clip(act.Bucket), clip(act.Name)
		}
		line, _ := json.Marshal(e) // it has nothing that cannot be encoded
		l.write(append(line, '\n'))
	}
}

func clip(text string) string { return text[:min(len(text), maxText)] }

// write never fails a request, which has been served by now.
func (l *Log) write(line []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.follow(); l.torn {
		line = append([]byte("\n"), line...)
	}
	n, err := l.file.Write(line)
	if n > 0 {
		l.torn = line[n-1] != '\n'
	}
	if err == nil {
		return
	}
	if l.lost++; time.Since(l.complained) > time.Minute {
		l.complained = time.Now()
		l.log.Error("the audit log cannot be written, and requests go on", "lost", l.lost, "error", err)
	}
}

// follow looks once a second whether the path still leads to the open file.
func (l *Log) follow() {
	if l.path == Stdout || time.Since(l.checked) < time.Second {
		return
	}
	l.checked = time.Now()
	open, _ := l.file.Stat()
	if named, _ := os.Stat(l.path); os.SameFile(open, named) {
		return
	}
	if file, err := openFile(l.path); err == nil { // or else the old one serves on
		_ = l.file.Close()
		l.file, l.torn = file, false
	}
}
