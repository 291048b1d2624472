package rbmq

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"

	"doss/common"
)

// format is the version of a message, which is JSON followed by its HMAC-SHA256.
const format = 1

type message struct {
	Format int `json:"format"`
	common.Heartbeat
}

// signer is the key that keeps other users of the broker from declaring a disk dead or alive.
// A heartbeat carries its time, so a replay is soon worthless.
type signer []byte

func (key signer) sign(text []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(text)
	return mac.Sum(nil)
}

func (key signer) seal(beat common.Heartbeat) ([]byte, error) {
	text, err := json.Marshal(message{format, beat})
	return append(text, key.sign(text)...), err
}

func (key signer) open(sealed []byte) (common.Heartbeat, error) {
	end := len(sealed) - sha256.Size
	if end < 0 || !hmac.Equal(sealed[end:], key.sign(sealed[:end])) {
		return common.Heartbeat{}, common.Unauthenticated.Errorf("it is not signed with this cluster's secret")
	}
	var m message
	err := json.Unmarshal(sealed[:end], &m)
	if m.Format > format {
		return common.Heartbeat{}, common.NewerFormat.Errorf("it has format %d and this release reads up to %d: upgrade doss", m.Format, format)
	}
	return m.Heartbeat, err
}
