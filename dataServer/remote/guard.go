package remote

import (
	"crypto/hmac"
	"encoding/binary"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"time"

	"doss/common"
)

// maxSkew is how far a request's time may be from the dataServer's clock.
const maxSkew = time.Minute

// guard admits the requests of those who have the cluster secret, and each one that changes something only once.
// A replayed read yields only what its sender cannot open.
type guard struct {
	key key

	mu sync.Mutex
	// recent and older each hold the requests of at least the time for which one is accepted.
	recent, older map[uint64]struct{}
	turned        time.Time
}

// identify returns the request's key if the request proves it.
func (g *guard) identify(r *http.Request) (k key, sent time.Time, ok bool) {
	fields := strings.Split(r.Header.Get("Authorization"), " ")
	if len(fields) != 4 || fields[0] != scheme {
		return nil, sent, false
	}
	k = g.key.forRequest(r, fields[1], fields[2])
	millis, err := strconv.ParseInt(fields[1], 10, 64)
	return k, common.Time(millis).Std(), err == nil && hmac.Equal([]byte(fields[3]), []byte(k.proof()))
}

// admit refuses an identified request that is, or could be, a replay.
func (g *guard) admit(method string, k key, sent time.Time) error {
	if skew := common.At(sent).Age().Abs(); skew > maxSkew {
		return common.Unavailable.Errorf("the request's time is %s from the dataServer's clock, and %s is allowed: synchronise the clocks", skew.Round(time.Second), maxSkew)
	}
	if method == http.MethodGet {
		return nil
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	if time.Since(g.turned) > 2*maxSkew {
		g.recent, g.older, g.turned = map[uint64]struct{}{}, g.recent, time.Now()
	}
	id := binary.LittleEndian.Uint64(k)
	_, recent := g.recent[id]
	if _, older := g.older[id]; recent || older {
		return common.Unavailable.Errorf("the request is a replay")
	}
	g.recent[id] = struct{}{}
	return nil
}
