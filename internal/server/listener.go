package server

import (
	"bufio"
	"io"
	"net"
)

// readAhead holds a request's headers, cookies and all. net/http reads 4 kB
// at a time, which is two system calls for most requests with a session.
const readAhead = 8 << 10

type bufferingListener struct{ net.Listener }

func (l bufferingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if tcp, ok := conn.(*net.TCPConn); ok {
		return &bufferedConn{tcp, bufio.NewReaderSize(tcp, readAhead)}, nil
	}
	return conn, err
}

// bufferedConn keeps the methods that net/http looks for: CloseWrite, and ReadFrom for files.
type bufferedConn struct {
	*net.TCPConn
	reader *bufio.Reader
}

func (c *bufferedConn) Read(data []byte) (int, error) { return c.reader.Read(data) }

// WriteTo hides the connection's own, which would skip what has been read ahead.
func (c *bufferedConn) WriteTo(w io.Writer) (int64, error) { return c.reader.WriteTo(w) }
