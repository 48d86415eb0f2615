package api

import (
	"encoding/binary"
	"errors"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
)

// countMessages has a WebSocket set active at each message from the user. A browser answers pings by itself, so they do not count.
func countMessages(answer *http.Response, active *atomic.Bool) {
	if answer.StatusCode != http.StatusSwitchingProtocols || !strings.EqualFold(answer.Header.Get("Upgrade"), "websocket") {
		return
	}
	if conn, ok := answer.Body.(io.ReadWriteCloser); ok {
		answer.Body = &socket{ReadWriteCloser: conn, active: active}
	}
}

// socket is the connection to an app, to which the proxy writes what the user sends.
type socket struct {
	io.ReadWriteCloser
	frames frames
	active *atomic.Bool
}

func (s *socket) Write(data []byte) (int, error) {
	if s.frames.haveData(data) {
		s.active.Store(true)
	}
	return s.ReadWriteCloser.Write(data)
}

// CloseWrite lets the proxy pass on that the user has finished sending.
func (s *socket) CloseWrite() error {
	if conn, ok := s.ReadWriteCloser.(interface{ CloseWrite() error }); ok {
		return conn.CloseWrite()
	}
	return errors.ErrUnsupported
}

// frames follows where a WebSocket's frames begin (RFC 6455, section 5.2). It only looks, so a broken one can do no harm.
type frames struct {
	// head is what has come of the current frame's header, and left what is to come of its payload.
	head    []byte
	left    uint64
	control bool
}

// haveData takes the next bytes, and reports whether any are of a message.
func (f *frames) haveData(next []byte) (found bool) {
	for len(next) > 0 {
		taken := uint64(1)
		if f.left > 0 {
			taken = min(f.left, uint64(len(next)))
			f.left -= taken
		} else {
			f.readHeader(next[0])
		}
		found, next = found || !f.control, next[taken:]
	}
	return found
}

func (f *frames) readHeader(next byte) {
	const controlBit, maskBit, maskSize = 0x08, 0x80, 4
	f.head = append(f.head, next)
	if f.control = f.head[0]&controlBit != 0; len(f.head) < 2 {
		return
	}
	switch length := uint64(f.head[1] &^ maskBit); {
	case length < 126:
		f.left = length
	case length == 126 && len(f.head) == 4:
		f.left = uint64(binary.BigEndian.Uint16(f.head[2:]))
	case length == 127 && len(f.head) == 10:
		f.left = binary.BigEndian.Uint64(f.head[2:])
	default:
		return // More of the length is to come.
	}
	if f.head[1]&maskBit != 0 {
		f.left += maskSize
	}
	f.head = f.head[:0]
}
