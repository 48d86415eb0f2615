package bff

import (
	"bufio"
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/portner/portner/internal/server"
	"github.com/portner/portner/internal/testkit/journey"
)

// pipes is a listener whose connections are in memory, so that the real server
// and its deadlines run on the simulated clock.
type pipes struct {
	accepted chan net.Conn
	closed   chan struct{}
	close    sync.Once
}

func (p *pipes) Accept() (net.Conn, error) {
	select {
	case conn := <-p.accepted:
		return conn, nil
	case <-p.closed:
		return nil, net.ErrClosed
	}
}

func (p *pipes) Close() error   { p.close.Do(func() { close(p.closed) }); return nil }
func (p *pipes) Addr() net.Addr { return &net.TCPAddr{} }

func (p *pipes) dial(context.Context, string, string) (net.Conn, error) {
	client, served := net.Pipe()
	p.accepted <- served
	return client, nil
}

// serve runs a real server, and returns its listener and a stop that waits for it.
func serve(t *testing.T, handler http.Handler) (*pipes, func()) {
	return serveBy(t, func(ctx context.Context, listener *pipes) error {
		return server.Serve(ctx, listener, handler, slog.New(slog.DiscardHandler))
	})
}

func serveBy(t *testing.T, run func(context.Context, *pipes) error) (*pipes, func()) {
	listener := &pipes{accepted: make(chan net.Conn), closed: make(chan struct{})}
	ctx, cancel := context.WithCancel(t.Context())
	done := make(chan error, 1)
	go func() { done <- run(ctx, listener) }()
	stop := sync.OnceFunc(func() { cancel(); equal(t, "stopping", <-done, nil) })
	t.Cleanup(stop)
	return listener, stop
}

// overConnections puts the gateway in front of frontend, with real HTTP on both sides.
func (r *rig) overConnections(frontend http.HandlerFunc) (client *http.Client, gateway *pipes, stop func()) {
	upstream, _ := serve(r.t, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		control := http.NewResponseController(w) // Only the gateway's limits are under test.
		_, _ = control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Time{})
		frontend(w, request)
	}))
	r.options.Transport = &http.Transport{DialContext: upstream.dial, DisableKeepAlives: true}
	r.restart(withFrontend, "DPL_CMS_BASE_URL=", "UNILOGIN_WELLKNOWN_URL=", "UNILOGIN_CLIENT_ID=")
	gateway, stop = serve(r.t, r.gateway)
	return &http.Client{Transport: &http.Transport{DialContext: gateway.dial, DisableKeepAlives: true}}, gateway, stop
}

func TestEventsPassAtOnceAndOutlastTheTimeLimits(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		client, _, _ := r.overConnections(func(w http.ResponseWriter, _ *http.Request) {
			w.WriteHeader(http.StatusEarlyHints)
			w.Header().Set("Content-Type", "text/event-stream")
			w.WriteHeader(http.StatusAccepted)
			for range 3 {
				_, _ = io.WriteString(w, "data: x\n")
				_ = http.NewResponseController(w).Flush()
				time.Sleep(5 * time.Minute)
			}
		})
		began := time.Now()
		response, err := client.Get("http://gateway/events")
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		equal(t, "status", response.StatusCode, http.StatusAccepted)
		events, count := bufio.NewScanner(response.Body), 0
		for ; events.Scan(); count++ {
			equal(t, "arrival", time.Since(began), time.Duration(count)*5*time.Minute)
		}
		equal(t, "events", count, 3)
		equal(t, "a clean end", events.Err(), nil)
	})
}

func TestAWebSocketOutlastsTheTimeLimits(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		client, _, _ := r.overConnections(func(w http.ResponseWriter, request *http.Request) {
			if conn, err := websocket.Accept(w, request, nil); err == nil {
				stream := websocket.NetConn(context.WithoutCancel(request.Context()), conn, websocket.MessageText)
				_, _ = io.Copy(stream, stream)
				_ = conn.CloseNow()
			}
		})
		conn, _, err := websocket.Dial(t.Context(), "ws://gateway/_next/webpack-hmr", &websocket.DialOptions{HTTPClient: client}) //nolint:bodyclose // The library's to close.
		if err != nil {
			t.Fatal(err)
		}
		for range 2 {
			equal(t, "writing", conn.Write(t.Context(), websocket.MessageText, []byte("ping")), nil)
			_, echo, _ := conn.Read(t.Context())
			equal(t, "echo", string(echo), "ping")
			time.Sleep(10 * time.Minute)
		}
		_ = conn.CloseNow()
	})
}

// byScheme sends the frontend's and the services' plain http over connections.
type byScheme struct{ http, https http.RoundTripper }

func (s byScheme) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Scheme == "http" {
		return s.http.RoundTrip(r)
	}
	return s.https.RoundTrip(r)
}

func TestStreamsEndWithTheirSessionAndNoSooner(t *testing.T) {
	type ending struct {
		setting string
		end     func(*rig, *journey.Browser) // nil where time does it
		after   time.Duration
	}
	each(t, map[string]ending{
		"logout":  {"", func(_ *rig, b *journey.Browser) { b.Get("/auth/logout") }, time.Minute},
		"max age": {"PORTNER_MAX_SESSION_AGE=10m", nil, 10 * time.Minute},
		"idling":  {"PORTNER_IDLE_TIMEOUT=10m", nil, 11 * time.Minute},
		"expiry":  {"", nil, 30 * time.Minute},
		"the provider's logout": {"", func(r *rig, _ *journey.Browser) {
			r.backchannel(r.Broker.Rules().Sign(logoutClaims(r.Broker, set("sid", r.Broker.Sessions()[0]))))
		}, time.Minute},
		"a refused refresh": {"", func(r *rig, b *journey.Browser) { r.Broker.EndSessions(); b.Is(anonymous) }, untilDue},
	}, func(t *testing.T, r *rig, c ending) {
		upstream, _ := serve(t, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			control := http.NewResponseController(w)
			_, _ = control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Time{})
			if request.Header.Get("Upgrade") == "" {
				_ = control.Flush()
				<-request.Context().Done()
			} else if conn, err := websocket.Accept(w, request, nil); err == nil {
				_, _, _ = conn.Read(context.WithoutCancel(request.Context()))
				_ = conn.CloseNow()
			}
		}))
		r.options.Transport = byScheme{&http.Transport{DialContext: upstream.dial, DisableKeepAlives: true}, r.net}
		r.restart(withFrontend, c.setting)
		replica, _ := serve(t, r.secondGateway())
		client := &http.Client{Transport: &http.Transport{DialContext: replica.dial, DisableKeepAlives: true}}
		ctx, hangUp := context.WithCancel(t.Context())
		defer hangUp()
		var closed atomic.Int64
		open := func(b *journey.Browser) {
			header := http.Header{"Cookie": {b.Jar.Header(mustParse(site))}}
			conn, _, err := websocket.Dial(ctx, "ws://gateway/socket", &websocket.DialOptions{HTTPClient: client, HTTPHeader: header}) //nolint:bodyclose // The library's to close.
			request, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://gateway/events", nil)
			request.Header = header
			events, eventsErr := client.Do(request) //nolint:bodyclose // Closed below.
			if err != nil || eventsErr != nil {
				t.Fatal(err, eventsErr)
			}
			go func() { _, _, _ = conn.Read(ctx); closed.Add(1) }()
			go func() { _, _ = io.Copy(io.Discard, events.Body); _ = events.Body.Close(); closed.Add(1) }()
		}
		login := func() *journey.Browser {
			b := r.browser()
			b.Get(b.Callback("/auth/login/unilogin", "pupil"))
			return b
		}
		b := login()
		open(b)
		open(r.browser())
		time.Sleep(10 * time.Second)
		open(login())

		time.Sleep(c.after - 11*time.Second)
		equal(t, "closed before the end", closed.Load(), 0)
		if time.Sleep(time.Second); c.end != nil {
			c.end(r, b)
		}
		time.Sleep(2 * time.Second)
		equal(t, "closed after it", closed.Load(), 2)
	})
}

func TestSlowAndOversizedClients(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		_, gateway, _ := r.overConnections(echoRequest)
		// send writes the pieces 20 s apart, and returns the answer and how long all took.
		send := func(pieces ...string) (string, time.Duration) {
			conn, _ := gateway.dial(t.Context(), "", "")
			defer conn.Close()
			began := time.Now()
			go func() {
				for _, piece := range pieces {
					_, _ = io.WriteString(conn, piece)
					time.Sleep(20 * time.Second)
				}
			}()
			answer, _ := io.ReadAll(conn)
			return string(answer), time.Since(began).Round(5 * time.Second)
		}
		const post = " HTTP/1.1\r\nHost: x\r\nConnection: close\r\nContent-Type: application/x-www-form-urlencoded\r\nContent-Length: 5\r\n\r\n"

		answer, took := send("POST /upload"+post+"a", "b", "c", "d", "e")
		contains(t, answer, `"Body":"abcde"`)
		equal(t, "an upload that keeps moving", took, 80*time.Second)
		_, took = send("POST /upload" + post + "a")
		equal(t, "an upload that stalls", took, 30*time.Second)
		_, took = send("GET / HTTP/1.1\r\n")
		equal(t, "headers that stall", took, 10*time.Second)
		answer, took = send("GET / HTTP/1.1\r\nHost: x\r\nCookie: " + strings.Repeat("x", 70<<10) + "\r\n\r\n")
		contains(t, answer, "431")
		equal(t, "headers that are too large", took, 0)
	})
}

func TestStoppingLetsRequestsFinish(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		client, _, stop := r.overConnections(func(http.ResponseWriter, *http.Request) { time.Sleep(10 * time.Second) })
		time.AfterFunc(time.Second, stop)
		response, err := client.Get("http://gateway/slow")
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		equal(t, "status", response.StatusCode, http.StatusOK)
	})
}
