package services

import (
	"net"
	"os"
	"testing"

	"github.com/stretchr/testify/require"
)

func TestAClientIsToldByItsSocket(t *testing.T) {
	require.True(t, CanIdentify())
	l, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer l.Close()
	client, err := net.Dial("tcp", l.Addr().String())
	require.NoError(t, err)
	defer client.Close()
	server, err := l.Accept()
	require.NoError(t, err)
	defer server.Close()
	require.Equal(t, "us", owner(server, map[string]int{"us": os.Getpid(), "parent": os.Getppid()}))
}
