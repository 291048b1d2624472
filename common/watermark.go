package common

// Sequence numbers the entries of the journal's log. Its upper half is the epoch, which each recovery advances, so
// that recovered metadata is ahead of all that came before it. It is 0 for what an earlier release wrote.
type Sequence int64

const epochBits = 32

// Epoch counts the recoveries.
func (s Sequence) Epoch() int64 { return int64(s >> epochBits) }

// NextEpoch returns the first number of the epoch after this one's.
func (s Sequence) NextEpoch() Sequence { return Sequence(s.Epoch()+1) << epochBits }

// Watermark is a disk's proof of how far the metadata has come. It is written after the commit that it stands for.
type Watermark struct {
	Sequence Sequence `json:"sequence"`
	// Time is when that was. It is only for messages.
	Time Time `json:"time"`
	// Replaced says that the metadata was then overwritten under a running server, perhaps only in part.
	Replaced bool `json:"replaced,omitempty"`
}

// Least returns the lowest number that metadata must have reached to be used with the disk.
func (w Watermark) Least() Sequence {
	if w.Replaced {
		return w.Sequence.NextEpoch()
	}
	return w.Sequence
}

// Max returns the watermark that demands more.
func (w Watermark) Max(other Watermark) Watermark {
	if other.Least() > w.Least() || other.Least() == w.Least() && other.Sequence > w.Sequence {
		return other
	}
	return w
}
