package journey

import (
	"bufio"
	"bytes"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"time"
)

// Network carries requests to handlers without sockets, so that it works under
// testing/synctest, where half an hour passes at once.
type Network struct{ hosts sync.Map }

// Serve puts a handler at the host of base, and returns its switch.
func (n *Network) Serve(base string, handler http.Handler) *Switch {
	_, rest, _ := strings.Cut(base, "://")
	host, _, _ := strings.Cut(rest, "/")
	s := &Switch{Handler: handler}
	n.hosts.Store(host, s)
	return s
}

// RoundTrip writes the request out and reads it back, as a real server would see it.
func (n *Network) RoundTrip(r *http.Request) (*http.Response, error) {
	found, _ := n.hosts.Load(r.URL.Host)
	handler, ok := found.(*Switch)
	if !ok {
		return nil, fmt.Errorf("no such host %s", r.URL.Host)
	}
	var wire bytes.Buffer
	if err := r.Write(&wire); err != nil {
		return nil, err
	}
	received, err := http.ReadRequest(bufio.NewReader(&wire))
	if err != nil {
		return nil, err
	}
	received.RemoteAddr = "192.0.2.1:4000"

	recorder, done := httptest.NewRecorder(), make(chan struct{})
	go func() {
		defer close(done)
		handler.ServeHTTP(recorder, received.WithContext(r.Context()))
	}()
	select {
	case <-done:
	case <-r.Context().Done():
	}
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

// Switch is a service that can be made to fail.
type Switch struct {
	Handler http.Handler

	mu    sync.Mutex
	fault func(http.ResponseWriter, *http.Request) (answered bool)
	calls int
}

func (s *Switch) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	s.calls++
	fault := s.fault
	s.mu.Unlock()
	if fault == nil || !fault(w, r) {
		s.Handler.ServeHTTP(w, r)
	}
}

// Calls counts the requests so far, answered or not.
func (s *Switch) Calls() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.calls
}

// Intercept lets fault see each request first, and answer it.
func (s *Switch) Intercept(fault func(http.ResponseWriter, *http.Request) (answered bool)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.fault = fault
}

// Up ends any fault.
func (s *Switch) Up() { s.Intercept(nil) }

// Answer makes the service give one answer to everything.
func (s *Switch) Answer(status int, body string) {
	s.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
		w.WriteHeader(status)
		_, _ = w.Write([]byte(body))
		return true
	})
}

// Down makes the service answer as a cache in front of a dead one does.
func (s *Switch) Down() { s.Answer(http.StatusServiceUnavailable, "<html>Backend fetch failed</html>") }

// Hang makes the service answer nothing until the caller gives up.
func (s *Switch) Hang() {
	s.Intercept(func(_ http.ResponseWriter, r *http.Request) bool {
		<-r.Context().Done()
		return true
	})
}

// Delay holds back the answers for paths that end in suffix. The service does
// its work at once, so a caller who gives up has still spent its token.
func (s *Switch) Delay(suffix string, delay time.Duration) {
	s.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		s.Handler.ServeHTTP(w, r)
		if strings.HasSuffix(r.URL.Path, suffix) {
			time.Sleep(delay)
		}
		return true
	})
}
