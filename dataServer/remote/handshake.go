package remote

import (
	"bufio"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strconv"
	"strings"
	"time"

	"doss/common"
	"doss/wire"
)

// The handshake is one request and its reply:
//
//	GET /v2/shards                             101 Switching Protocols
//	Upgrade: doss                              Doss-Salt: SALT
//	Authorization: Doss TIME NONCE PROOF
//
// The request has a key of its own: an HMAC, under the cluster secret, of its method, target, time, nonce and length.
// PROOF shows that the caller has that key. The connection's keys also cover SALT, so a replayed handshake leads to a
// connection on which no recorded call is valid. A refusal is one sealed frame. The proof and the refusal are the same
// in every release, so that servers which do not match can tell each other so.
const (
	target     = "/v2/shards"
	scheme     = "Doss"
	saltHeader = "Doss-Salt"
	// maxSkew is how far a handshake's time may be from the dataServer's clock.
	maxSkew = time.Minute
	// maxHandshake bounds what is read from a server that has proved nothing.
	maxHandshake = 64 * common.KiB
)

// key is the cluster's key for this protocol, or one derived from it.
type key []byte

func newKey(secret common.Secret) key { return secret.Derive("shard protocol") }

// derive returns the key for some fields, none of which holds a newline.
func (k key) derive(fields ...string) key {
	mac := hmac.New(sha256.New, k)
	mac.Write([]byte(strings.Join(fields, "\n")))
	return mac.Sum(nil)
}

func (k key) forRequest(r *http.Request, sent, nonce string) key {
	return k.derive(r.Method, r.URL.RequestURI(), sent, nonce, strconv.FormatInt(r.ContentLength, 10))
}

func (k key) proof() string { return hex.EncodeToString(k.derive("proof")) }

func (k key) forRefusal(salt string, status, sealedLength int) key {
	return k.derive("reply", salt, strconv.Itoa(status), strconv.Itoa(sealedLength))
}

func (k key) forConn(salt string) (calls, replies key) {
	return k.derive("calls", salt), k.derive("replies", salt)
}

// authorize adds the proof to a request, and returns the request's key.
func (k key) authorize(r *http.Request, now common.Time) key {
	sent, nonce := strconv.FormatInt(int64(now), 10), rand.Text()
	own := k.forRequest(r, sent, nonce)
	r.Header.Set("Authorization", scheme+" "+sent+" "+nonce+" "+own.proof())
	return own
}

// identify returns the request's key if the request proves it.
func (k key) identify(r *http.Request) (own key, sent common.Time, ok bool) {
	fields := strings.Split(r.Header.Get("Authorization"), " ")
	if len(fields) != 4 || fields[0] != scheme {
		return nil, 0, false
	}
	own = k.forRequest(r, fields[1], fields[2])
	millis, err := strconv.ParseInt(fields[1], 10, 64)
	return own, common.Time(millis), err == nil && hmac.Equal([]byte(fields[3]), []byte(own.proof()))
}

// greet is the client's side of the handshake.
func greet(raw net.Conn, request *http.Request, own key) (calls, replies key, err error) {
	request.Header.Set("Connection", "Upgrade")
	request.Header.Set("Upgrade", "doss")
	if err := request.Write(raw); err != nil {
		return nil, nil, err
	}
	// Nothing follows the reply until we make a call, so the buffer swallows nothing.
	response, err := http.ReadResponse(bufio.NewReader(io.LimitReader(raw, maxHandshake)), request)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	status, salt := response.StatusCode, response.Header.Get(saltHeader)
	switch {
	case status == http.StatusUnauthorized && salt == "":
		return nil, nil, errors.New("it refuses our cluster secret")
	case salt == "":
		return nil, nil, fmt.Errorf("it is still starting, or is no dataServer: it answers with status %d", status)
	case status == http.StatusSwitchingProtocols:
		calls, replies = own.forConn(salt)
		return calls, replies, nil
	}
	sealed, err := io.ReadAll(response.Body)
	if err == nil {
		err = newFrames(own.forRefusal(salt, status, len(sealed))).open(sealed, sealed)
	}
	var refusal wire.Error
	if err == nil {
		err = json.Unmarshal(sealed[:len(sealed)-tagSize], &refusal)
	}
	if err != nil {
		return nil, nil, err
	}
	return nil, nil, errors.New(refusal.Message)
}

// accept is the dataServer's side of the handshake. It returns nil if it has refused.
func (h *Handler) accept(w http.ResponseWriter, r *http.Request) *conn {
	control := http.NewResponseController(w)
	if r.ContentLength != 0 {
		// The server waits for the rest of a body that nobody wants before it replies.
		_ = control.SetReadDeadline(time.Now().Add(time.Second))
	}
	own, sent, ok := h.key.identify(r)
	if !ok {
		serveStranger(w, r)
		return nil
	}
	if r.Method != http.MethodGet || r.URL.RequestURI() != target {
		refuse(w, own, fmt.Errorf("it is of another release, and does not understand %s %.200q: run the same release of doss on every server", r.Method, r.URL.Path))
		return nil
	}
	if skew := sent.Age().Abs(); skew > maxSkew {
		refuse(w, own, fmt.Errorf("the request's time is %s from the dataServer's clock, and %s is allowed: synchronise the clocks", skew.Round(time.Second), maxSkew))
		return nil
	}
	raw, _, err := control.Hijack()
	if err != nil {
		refuse(w, own, err)
		return nil
	}
	salt := rand.Text()
	// If this fails, so does the wait for the first call.
	_, _ = io.WriteString(raw, "HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: doss\r\n"+saltHeader+": "+salt+"\r\n\r\n")
	calls, replies := own.forConn(salt)
	return newConn(raw, calls, replies, &h.pool, h.stall)
}

func serveStranger(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("Content-Type", "application/json")
	if r.URL.Path == "/healthz" {
		_ = json.NewEncoder(w).Encode(wire.Health{Status: "ok"}) // nobody is left to tell
		return
	}
	w.Header().Set("WWW-Authenticate", scheme)
	w.WriteHeader(http.StatusUnauthorized)
	_ = json.NewEncoder(w).Encode(wire.Error{Code: string(common.Unauthenticated), Message: "this is a dataServer, which serves only its cluster's apiServers"})
}

// refuse answers a request that has proved its key.
func refuse(w http.ResponseWriter, own key, reason error) {
	const status = http.StatusServiceUnavailable
	salt, text := rand.Text(), describe(common.Unavailable.Errorf("%w", reason))
	w.Header().Set(saltHeader, salt)
	w.Header().Set("Content-Type", "application/octet-stream")
	w.Header().Set("Content-Length", strconv.Itoa(len(text)+tagSize))
	w.WriteHeader(status)
	_, _ = w.Write(newFrames(own.forRefusal(salt, status, len(text)+tagSize)).seal(nil, text)) // nobody is left to tell
}

// describe returns an error as it crosses the network.
func describe(err error) []byte {
	text, _ := json.Marshal(wire.Error{Code: string(common.KindOf(err)), Message: err.Error()}) // strings always encode
	return text
}
