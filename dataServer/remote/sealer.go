package remote

import (
	"errors"
	"io"
	"sync"
	"time"

	"doss/common"
	"doss/utils/buffers"
)

// sealer is a request's body. The transport reads it on a goroutine of its own, and may go on after the reply has
// come, so stop cuts it off from the caller's source.
type sealer struct {
	// watchdog does not run while we wait for the source, which may be slow through no fault of the dataServer's.
	watchdog *time.Timer
	patience time.Duration

	mu      sync.Mutex
	frames  *frames
	source  io.Reader
	left    int64
	scratch *buffers.Buffer
	sealed  []byte
	err     error // the source's
}

func newSealer(k key, source io.Reader, length int64, pool *buffers.Pool, watchdog *time.Timer, patience time.Duration) *sealer {
	scratch := pool.Get(int(min(length, frameSize)) + tagSize)
	return &sealer{watchdog: watchdog, patience: patience, frames: newFrames(k), source: source, left: length, scratch: scratch}
}

func (s *sealer) Read(p []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.sealed) == 0 {
		switch {
		case s.left == 0:
			return 0, io.EOF
		case s.source == nil:
			return 0, errors.New("the call has ended")
		}
		if s.err = s.refill(); s.err != nil {
			return 0, s.err
		}
	}
	n := copy(p, s.sealed)
	s.sealed = s.sealed[n:]
	return n, nil
}

func (s *sealer) refill() error {
	s.watchdog.Stop()
	defer s.watchdog.Reset(s.patience)
	plain := s.scratch.Bytes[:min(s.left, frameSize)]
	if _, err := io.ReadFull(s.source, plain); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return common.Corrupt.Errorf("the shard to be sent ends early")
	} else if err != nil && common.KindOf(err) == common.Internal {
		return common.Unavailable.Errorf("%w", err)
	} else if err != nil {
		return err
	}
	s.left -= int64(len(plain))
	s.sealed = s.frames.seal(plain[:0], plain)
	return nil
}

// stop waits for a read under way, and returns the source's error if it had one. A nil sealer has none.
func (s *sealer) stop() error {
	if s == nil {
		return nil
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.source, s.sealed = nil, nil
	s.scratch.Free()
	return s.err
}
