// Package remote is shard.Disk across the network: the handler that a dataServer serves, and its client.
//
// A connection starts as HTTP, with the handshake in handshake.go. It then carries one call and its reply at a time:
//
//	call  = head(op:1 flags:1 disk:16 chunk:16 index:1 generation:8 offset:8 length:8) body
//	reply = head(failed:1 length:8) body
//	body  = frame...
//
// Numbers are little-endian. Each head and frame goes through AES-GCM, under a key that is new for each connection and
// direction, with its place in the connection as its nonce. So a stranger on the path can neither read a shard nor
// change, repeat or reorder a call, nor make a writer believe that a shard is durable or a reader that it is gone.
//
// A body that TLS or encryption at rest already hides is not encrypted again, but it is still authenticated: a
// checksum stops no forger, and a forged shard would be found out only when it was needed.
package remote

import (
	"encoding/binary"

	"doss/common"
	"doss/shard"
)

type operation byte

const (
	opProbe operation = iota + 1
	opList
	opRead
	opReread // from the device
	opSize
	opVerify
	opCreate
	opAppend
	opFinish
	opInstall
	opRemove
	opWatermark
)

// call is what the head of a call says.
type call struct {
	disk           common.ID
	op             operation
	name           shard.Name
	offset, length int64
	sync           bool
	compacting     bool
	// hidden says that the bodies of the call and its reply need no encryption of ours.
	hidden bool
}

const (
	callSize  = 59
	replySize = 9
)

func (c *call) flags() [4]*bool {
	return [...]*bool{&c.name.Journal, &c.sync, &c.compacting, &c.hidden}
}

// bodyLength is the length of the body that follows the head.
func (c *call) bodyLength() int64 {
	switch c.op {
	case opCreate, opAppend, opInstall, opWatermark:
		return c.length
	}
	return 0
}

// hidesReply reports whether the body of the reply is only signed. An error may name a path.
func (c *call) hidesReply(failed bool) bool { return c.hidden && !failed }

func (c *call) encode() []byte {
	var flags byte
	for i, set := range c.flags() {
		if *set {
			flags |= 1 << i
		}
	}
	b := append(make([]byte, 0, callSize), byte(c.op), flags)
	b = append(append(append(b, c.disk[:]...), c.name.Chunk[:]...), byte(c.name.Index))
	for _, n := range [...]int64{int64(c.name.Generation), c.offset, c.length} {
		b = binary.LittleEndian.AppendUint64(b, uint64(n))
	}
	return b
}

func decodeCall(b []byte) (call, error) {
	number := func(at int) int64 { return int64(binary.LittleEndian.Uint64(b[at:])) }
	c := call{
		op: operation(b[0]), disk: common.ID(b[2:18]), offset: number(43), length: number(51),
		name: shard.Name{Chunk: common.ID(b[18:34]), Index: int(b[34]), Generation: int(number(35))},
	}
	for i, set := range c.flags() {
		*set = b[1]&(1<<i) != 0
	}
	if c.name.Index >= common.MaxShards || c.name.Generation < 0 || c.offset < 0 || c.length < 0 || c.length > shard.MaxLength {
		return call{}, common.Unavailable.Errorf("the dataServer takes no call for %d bytes at offset %d of %s", c.length, c.offset, c.name)
	}
	return c, nil
}

// encodeReply returns the head of a reply. The body of one that has failed is a wire.Error.
func encodeReply(failed bool, length int) []byte {
	b := make([]byte, 1, replySize)
	if failed {
		b[0] = 1
	}
	return binary.LittleEndian.AppendUint64(b, uint64(length))
}

func decodeReply(b []byte) (failed bool, length int) {
	return b[0] != 0, int(binary.LittleEndian.Uint64(b[1:]))
}
