package api

import (
	"io"
	"net/http"
	"sync"
	"sync/atomic"
	"time"
)

// The server's time limits cover a whole request. A proxied one may take as
// long as it likes, as long as the client never stalls for longer than this.
const maxStall = 30 * time.Second

// patience sets the deadlines of one request. It ignores their errors: a server without deadlines has none to extend.
type patience struct {
	control *http.ResponseController
	// HTTP/2 cuts a stream as soon as a deadline passes, though we may be the ones who wait.
	// So there a deadline holds only during a read or write.
	http2 bool
}

func (p patience) extend() { _ = p.control.SetWriteDeadline(time.Now().Add(maxStall)) }

func (p patience) lift() {
	if p.http2 {
		_ = p.control.SetWriteDeadline(time.Time{})
	}
}

type patientWriter struct {
	http.ResponseWriter
	patience
}

func newPatientWriter(w http.ResponseWriter, r *http.Request) *patientWriter {
	patient := &patientWriter{w, patience{http.NewResponseController(w), r.ProtoMajor == 2}}
	patient.lift()
	return patient
}

func (w *patientWriter) WriteHeader(status int) {
	if status == http.StatusContinue {
		return // The server says so itself, when the app's consent makes the transport read the body.
	}
	w.extend()
	defer w.lift()
	w.ResponseWriter.WriteHeader(status)
}

func (w *patientWriter) Write(data []byte) (int, error) {
	w.extend()
	defer w.lift()
	return w.ResponseWriter.Write(data)
}

func (w *patientWriter) FlushError() error {
	w.extend()
	defer w.lift()
	return w.control.Flush()
}

// Unwrap lets the proxy take over the connection for a WebSocket.
func (w *patientWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// patientBody is read by the transport, which may go on after the handler has returned.
type patientBody struct {
	io.ReadCloser
	patience

	// active is set when the user has sent data.
	active *atomic.Bool

	mu   sync.Mutex
	left bool
}

func (b *patientBody) Read(data []byte) (int, error) {
	b.setDeadline(time.Now().Add(maxStall))
	n, err := b.ReadCloser.Read(data)
	if n > 0 {
		b.active.Store(true)
	}
	if err != nil {
		b.leave() // Past the body's end, a deadline would cut off the answer instead.
	} else if b.http2 {
		b.setDeadline(time.Time{})
	}
	return n, err
}

func (b *patientBody) setDeadline(deadline time.Time) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if !b.left {
		_ = b.control.SetReadDeadline(deadline)
	}
}

// leave must come before the handler returns. After that, setting an HTTP/2 deadline panics.
func (b *patientBody) leave() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.left = true
}
