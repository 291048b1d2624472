package remote

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/x509"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"time"

	"doss/common"
	"doss/meta"
	"doss/stream/shard"
	"doss/utils/buffers"
	"doss/wire"
)

const (
	dialTimeout = 3 * time.Second
	// patience is how long a dataServer may keep a call waiting. Most callers give up sooner.
	patience = 2 * time.Minute
)

// Client reaches the dataServers of one cluster, on connections that it keeps.
type Client struct {
	key         key
	authorities func() *x509.CertPool
	transport   *http.Transport
	patience    time.Duration
	pool        buffers.Pool
}

// NewClient returns a client that asks, for each connection, which authorities to trust. With nil it trusts the system's.
func NewClient(secret common.Secret, authorities func() *x509.CertPool) *Client {
	c := &Client{key: newKey(secret), authorities: authorities, patience: patience}
	c.transport = &http.Transport{
		DialContext:         c.dial,
		DialTLSContext:      c.dialTLS,
		MaxIdleConnsPerHost: 256,
		IdleConnTimeout:     time.Minute, // less than the server's, so that we never send on one that it is closing
		DisableCompression:  true,
	}
	return c
}

// Dial is a fleet.Dialer.
func (c *Client) Dial(record meta.Disk) (shard.Disk, error) {
	if record.Address == "" {
		return nil, common.Unavailable.Errorf("the disk %s has no dataServer: start doss data with it", record.ID)
	}
	return disk{c, record.Address, record.ID}, nil
}

// send makes a call with the body, which is nil unless the call has one, and returns the reply. That lies in into,
// unless into is nil.
func (d disk) send(parent context.Context, c call, body io.Reader, into []byte) ([]byte, error) {
	ctx, cancel := context.WithCancelCause(parent)
	defer cancel(nil)
	watchdog := time.AfterFunc(d.patience, func() { cancel(fmt.Errorf("it did not answer for %s", d.patience)) })
	defer watchdog.Stop()

	c.disk = d.id
	request, err := http.NewRequestWithContext(ctx, c.op.method(), d.address+c.target(), nil)
	if err != nil {
		return nil, d.unreachable(err)
	}
	if body != nil && c.length > 0 {
		request.ContentLength = sealedLength(c.length)
	}
	sent, nonce := strconv.FormatInt(int64(common.Now()), 10), rand.Text()
	k := d.key.forRequest(request, sent, nonce)
	request.Header.Set("Authorization", scheme+" "+sent+" "+nonce+" "+k.proof())
	var sealer *sealer
	if request.ContentLength > 0 {
		sealer = newSealer(k.forBody(), body, c.length, &d.pool, watchdog, d.patience)
		request.Body = io.NopCloser(sealer)
	}
	reply, status, err := d.roundTrip(request, k, into)
	if failed := sealer.stop(); failed != nil {
		return nil, failed
	}
	if err != nil {
		return nil, d.unreachable(cmp.Or(context.Cause(ctx), err))
	}
	if status != http.StatusOK {
		return nil, d.refusal(reply)
	}
	return reply, nil
}

func (d disk) roundTrip(request *http.Request, k key, into []byte) (reply []byte, status int, err error) {
	response, err := d.transport.RoundTrip(request)
	if err != nil {
		return nil, 0, err
	}
	defer response.Body.Close()
	status, salt := response.StatusCode, response.Header.Get(saltHeader)
	length, sealed := plainLength(response.ContentLength)
	switch {
	case status == http.StatusUnauthorized && salt == "":
		return nil, 0, errors.New("it refuses our cluster secret")
	case salt == "" || !sealed:
		return nil, 0, fmt.Errorf("it is still starting, or is no dataServer: it answers with status %d", status)
	}
	body := newOpener(k.forReply(salt, status, response.ContentLength), response.Body, response.ContentLength, &d.pool)
	defer body.close()
	if into == nil || status != http.StatusOK {
		reply, err = io.ReadAll(body) // grows only as frames prove genuine
		return reply, status, err
	}
	if length > int64(len(into)) {
		return nil, 0, errors.New("its reply is longer than what was asked for")
	}
	return into[:length], status, body.fill(into[:length])
}

func (d disk) unreachable(err error) error {
	return common.Unavailable.Errorf("the dataServer at %s: %w", d.address, err)
}

// refusal gives an error back its kind, if that is one that shard.Disk promises.
func (d disk) refusal(reply []byte) error {
	var refusal wire.Error
	if err := json.Unmarshal(reply, &refusal); err != nil {
		return d.unreachable(err)
	}
	switch kind := common.Kind(refusal.Code); kind {
	case common.NotFound, common.Corrupt, common.Full, common.NewerFormat:
		return kind.Errorf("the dataServer at %s: %s", d.address, refusal.Message)
	}
	return d.unreachable(errors.New(refusal.Message))
}
