package native

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"doss/test/harness"
)

// rawRequest is a request whose bytes the test sends itself, to cut it short or slow it down.
type rawRequest struct {
	*net.TCPConn
	t testing.TB
}

// open sends the head of a request whose body will have size bytes.
func open(c harness.Client, method, path string, size int, headers ...string) rawRequest {
	conn, err := net.Dial("tcp", strings.TrimPrefix(c.URL, "http://"))
	require.NoError(c.T, err)
	c.T.Cleanup(func() { _ = conn.Close() })
	require.NoError(c.T, conn.SetDeadline(time.Now().Add(time.Minute)))
	r := rawRequest{conn.(*net.TCPConn), c.T}
	key := base64.StdEncoding.EncodeToString([]byte(c.Key + ":" + c.Secret))
	lines := append([]string{method + " " + path + " HTTP/1.1", "Host: doss", "Authorization: Basic " + key, fmt.Sprint("Content-Length: ", size)}, headers...)
	r.send([]byte(strings.Join(lines, "\r\n") + "\r\n\r\n"))
	return r
}

func (r rawRequest) send(data []byte) {
	_, err := r.Write(data)
	require.NoError(r.t, err)
}

func (r rawRequest) reply() harness.Reply { return readReply(r) }

func readReply(r io.Reader) harness.Reply {
	response, err := http.ReadResponse(bufio.NewReader(r), nil)
	if err != nil {
		return harness.Reply{Err: err}
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	return harness.Reply{Status: response.StatusCode, Header: response.Header, Body: body, Err: err}
}
