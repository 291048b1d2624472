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
		n := 0
		for s.left > 0 && s.err == nil && len(p)-n >= int(min(s.left, frameSize))+tagSize {
			n += len(s.sealNext(p[n:]))
		}
		if n > 0 || s.err != nil {
			return n, s.err
		}
		if s.sealed = s.sealNext(s.scratch.Bytes); s.err != nil {
			return 0, s.err
		}
	}
	n := copy(p, s.sealed)
	s.sealed = s.sealed[n:]
	return n, nil
}

// sealNext returns the next frame, which it makes in buf, or sets err.
func (s *sealer) sealNext(buf []byte) []byte {
	s.watchdog.Stop()
	defer s.watchdog.Reset(s.patience)
	plain := buf[:min(s.left, frameSize)]
	switch _, err := io.ReadFull(s.source, plain); {
	case err == nil:
		s.left -= int64(len(plain))
		return s.frames.seal(plain[:0], plain)
	case errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF):
		s.err = common.Corrupt.Errorf("the shard to be sent ends early")
	case common.KindOf(err) == common.Internal:
		s.err = common.Unavailable.Errorf("%w", err)
	default:
		s.err = err
	}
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
