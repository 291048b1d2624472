package stream

import (
	"context"
	"errors"
	"time"

	"doss/utils/loop"
)

const (
	// maxFaults is how many chunks may fail a write before it gives up.
	maxFaults = 3
	// maxRefusals is how many chunks may be refused a write before it makes do with a quorum.
	maxRefusals = 2
	// roomPatience is how long one stripe or group waits for space to be reclaimed.
	roomPatience = 20 * time.Second
	// roomPause keeps a write from spinning while others take the room that is made.
	roomPause = 20 * time.Millisecond
)

// noRoomError is a write that the disks had no room for, as opposed to a fault or a full metadata store.
type noRoomError struct {
	error
	// elsewhere says that other disks may have room now.
	elsewhere bool
}

func (e *noRoomError) Unwrap() error { return e.error }

// quorumError is a chunk that too many disks have failed. The next may go around them.
type quorumError struct{ error }

func (e quorumError) Unwrap() error { return e.error }

// mayPass reports whether another try could get a chunk where one has failed to.
func mayPass(err error) bool {
	_, noRoom := errors.AsType[*noRoomError](err)
	_, noQuorum := errors.AsType[quorumError](err)
	return noRoom || noQuorum
}

// tries is what one write has been through.
type tries struct {
	faults int
	// refusals counts from the last time that room was made.
	refusals int
	// waited is the time since the write first waited for room, which was at waiting.
	waiting time.Time
	waited  time.Duration
	// denials counts how often in a row no room could be made.
	denials int
}

func (t *tries) failed() bool { return t.faults+t.refusals > 0 }

// again reports whether to try again after an error. If the disks are full, it waits for room.
func (t *tries) again(ctx context.Context, w *Writer, err error) bool {
	noRoom, is := errors.AsType[*noRoomError](err)
	switch {
	case !is:
		t.faults++
		return t.faults < maxFaults
	case noRoom.elsewhere:
		t.refusals++
		return true
	case w.MakeRoom == nil:
		return false
	case t.waiting.IsZero():
		t.waiting = time.Now()
	case !loop.Sleep(ctx, roomPause, nil) || time.Since(t.waiting) >= roomPatience:
		return false
	}
	ctx, cancel := context.WithDeadline(ctx, t.waiting.Add(roomPatience))
	defer cancel()
	if t.denials++; w.MakeRoom(ctx) {
		t.denials = 0
	}
	t.refusals, t.waited = 0, time.Since(t.waiting)
	return t.denials < 2 // another server may have made room just before we first asked
}
