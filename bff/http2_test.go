package bff

import (
	"bufio"
	"context"
	"crypto/tls"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/server"
	"github.com/portner/portner/internal/testkit/standin"
)

// In HTTP/2 a deadline cuts a stream when it passes, and not only at the next read or write.

// overHTTP2 is overConnections with TLS and HTTP/2 before the gateway.
func (r *rig) overHTTP2(frontend http.HandlerFunc) *http.Client {
	r.overConnections(frontend)
	return r.http2Client()
}

func (r *rig) http2Client() *http.Client {
	pair, err := tls.X509KeyPair([]byte(r.STIL.CertificatePEM()), []byte(standin.PrivatePEM(standin.ClientKey())))
	listener, _ := serveBy(r.t, func(ctx context.Context, listener *pipes) error {
		return server.ServeTLS(ctx, listener, func() (*tls.Certificate, error) { return &pair, err }, r.gateway, r.options.Logger)
	})
	transport := &http.Transport{
		DialContext: listener.dial, ForceAttemptHTTP2: true, TLSClientConfig: &tls.Config{InsecureSkipVerify: true},
		HTTP2: &http.HTTP2Config{MaxReceiveBufferPerStream: 64 << 10},
	}
	r.t.Cleanup(transport.CloseIdleConnections)
	return &http.Client{Transport: transport}
}

func TestOverHTTP2EventsOutlastTheTimeLimits(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		response, err := r.overHTTP2(func(w http.ResponseWriter, _ *http.Request) {
			for range 3 {
				_, _ = io.WriteString(w, "data: x\n")
				_ = http.NewResponseController(w).Flush()
				time.Sleep(5 * time.Minute)
			}
		}).Get("https://gateway/events")
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		equal(t, "protocol", response.Proto, "HTTP/2.0")
		events, count := bufio.NewScanner(response.Body), 0
		for events.Scan() {
			count++
		}
		equal(t, "events", count, 3)
		equal(t, "a clean end", events.Err(), nil)
	})
}

func TestOverHTTP2AnUploadMayWaitForTheFrontend(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		const size = 3 << 20
		response, err := r.overHTTP2(func(w http.ResponseWriter, request *http.Request) {
			first, _ := io.CopyN(io.Discard, request.Body, 1000)
			time.Sleep(2 * time.Minute)
			rest, _ := io.Copy(io.Discard, request.Body)
			equal(t, "bytes", first+rest, size)
			w.WriteHeader(http.StatusCreated)
		}).Post("https://gateway/upload", "text/plain", strings.NewReader(strings.Repeat("x", size)))
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		equal(t, "status", response.StatusCode, http.StatusCreated)
	})
}

func TestOverHTTP2AClientThatStallsIsCut(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		cut := make(chan time.Time, 1)
		client := r.overHTTP2(func(w http.ResponseWriter, request *http.Request) {
			_, err := io.Copy(io.Discard, request.Body)
			for err == nil {
				_, err = io.WriteString(w, strings.Repeat("x", 1000))
			}
			cut <- time.Now()
		})
		silence, upload := io.Pipe()
		defer upload.Close()
		for name, body := range map[string]io.Reader{"download": nil, "upload": silence} {
			began := time.Now()
			if response, err := client.Post("https://gateway/", "text/plain", body); err == nil {
				defer response.Body.Close()
			}
			equal(t, name, (<-cut).Sub(began).Round(5*time.Second), 30*time.Second)
		}
	})
}

// lateReader answers at once, and reads the upload afterwards, as a transport may.
type lateReader chan error

func (l lateReader) RoundTrip(r *http.Request) (*http.Response, error) {
	time.AfterFunc(time.Second, func() {
		_, err := io.Copy(io.Discard, r.Body)
		l <- err
	})
	return &http.Response{StatusCode: http.StatusNoContent, Header: http.Header{}, Body: http.NoBody}, nil
}

func TestOverHTTP2AnUploadMayBeReadAfterItsAnswer(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		read := make(lateReader)
		r.options.Transport = byScheme{read, r.net}
		r.restart(withFrontend)
		response, err := r.http2Client().Post("https://gateway/upload", "text/plain", strings.NewReader(strings.Repeat("x", 3<<20)))
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		equal(t, "status", response.StatusCode, http.StatusNoContent)
		equal(t, "the late read fails, and does not panic", <-read != nil, true)
	})
}
