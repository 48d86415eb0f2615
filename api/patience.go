package api

import (
	"io"
	"net/http"
	"time"
)

// The server's time limits cover a whole request. A proxied one may take as
// long as it likes, as long as the client never stalls for longer than this.
const maxStall = 30 * time.Second

// Deadline errors are ignored below: a server without deadlines has none to extend.

type patientWriter struct {
	http.ResponseWriter
	control *http.ResponseController
}

func newPatientWriter(w http.ResponseWriter) *patientWriter {
	return &patientWriter{w, http.NewResponseController(w)}
}

func (w *patientWriter) extend() { _ = w.control.SetWriteDeadline(time.Now().Add(maxStall)) }

func (w *patientWriter) WriteHeader(status int) {
	w.extend()
	w.ResponseWriter.WriteHeader(status)
}

func (w *patientWriter) Write(data []byte) (int, error) {
	w.extend()
	return w.ResponseWriter.Write(data)
}

// Unwrap lets the proxy flush, and take over the connection for a WebSocket.
func (w *patientWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

type patientBody struct {
	io.ReadCloser
	control *http.ResponseController
	ended   bool
}

func (b *patientBody) Read(data []byte) (int, error) {
	// Past the body's end, a deadline would cut off the answer instead.
	if !b.ended {
		_ = b.control.SetReadDeadline(time.Now().Add(maxStall))
	}
	n, err := b.ReadCloser.Read(data)
	b.ended = err != nil
	return n, err
}
