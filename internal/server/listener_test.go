package server

import (
	"io"
	"net"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

// A WebSocket is copied with io.Copy once its request has been read.
func TestACopyBeginsWithWhatWasReadAhead(t *testing.T) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	journey.Equal(t, "listening", err, nil)
	defer listener.Close()
	client, err := net.Dial("tcp", listener.Addr().String())
	journey.Equal(t, "dialling", err, nil)
	_, _ = io.WriteString(client, "head, and the rest")
	_ = client.Close()

	conn, err := bufferingListener{listener}.Accept()
	journey.Equal(t, "accepting", err, nil)
	defer conn.Close()
	_, _ = io.ReadFull(conn, make([]byte, len("head, ")))
	var rest strings.Builder
	_, err = io.Copy(&rest, conn)
	journey.Equal(t, "copying", err, nil)
	journey.Equal(t, "the rest", rest.String(), "and the rest")
}
