package transfer

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"

	"doss/client"
	"doss/utils/durable"
)

// ticketLife is how long a ticket that nobody came back for is kept.
const ticketLife = 30 * 24 * time.Hour

// Tickets keeps the tickets of unfinished uploads, each in a file that only the user can read. A ticket starts with
// its format's number, and one that the client does not know starts the upload anew.
type Tickets struct {
	// Dir is empty if there is nowhere to keep them.
	Dir string
	// Warn, unless nil, is told when a ticket cannot be kept. The upload goes on.
	Warn func(error)
}

// UserTickets keeps them in the user's cache directory.
func UserTickets(warn func(error)) Tickets {
	cache, err := os.UserCacheDir()
	if err != nil {
		return Tickets{Warn: warn}
	}
	return Tickets{Dir: filepath.Join(cache, "doss", "uploads"), Warn: warn}
}

// slot is the place for the ticket of one file's upload to one name.
type slot struct {
	Tickets
	path string
}

func (t Tickets) slot(c *client.Client, name, file string) slot {
	if t.Dir == "" {
		return slot{Tickets: t}
	}
	if absolute, err := filepath.Abs(file); err == nil {
		file = absolute
	}
	id := sha256.Sum256(fmt.Appendf(nil, "%q %q %q %q", c.Endpoint(), c.Bucket(), name, file))
	return slot{t, filepath.Join(t.Dir, fmt.Sprintf("%x", id[:16]))}
}

func (s slot) load() string {
	ticket, _ := os.ReadFile(s.path) // without one, the upload starts anew
	return string(ticket)
}

func (s slot) save(ticket string) {
	err := errors.New("there is no cache directory")
	if s.Dir != "" {
		err = os.MkdirAll(s.Dir, 0o700)
	}
	if err == nil {
		s.sweep()
		err = durable.ReplacePrivate(s.path, func(w io.Writer) error {
			_, err := io.WriteString(w, ticket)
			return err
		})
	}
	if err != nil && s.Warn != nil {
		s.Warn(fmt.Errorf("a later run will not be able to resume this upload: %w", err))
	}
}

// clear may fail, since a ticket that stays is checked before it is used.
func (s slot) clear() { _ = os.Remove(s.path) }

func (t Tickets) sweep() {
	entries, _ := os.ReadDir(t.Dir) // what cannot be listed stays
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > ticketLife {
			slot{path: filepath.Join(t.Dir, entry.Name())}.clear()
		}
	}
}
