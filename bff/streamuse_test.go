package bff

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/testkit/journey"
)

// overPipes puts a gateway with its logins in front of frontend, and returns its listener and its stop.
func (r *rig) overPipes(frontend http.HandlerFunc) (*pipes, func()) {
	upstream, _ := serve(r.t, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		control := http.NewResponseController(w)
		_, _ = control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Time{})
		frontend(w, request)
	}))
	transport := outside.NewTransport()
	transport.Proxy, transport.DialContext = nil, upstream.dial
	r.options.Transport = byScheme{transport, r.net}
	r.restart(withFrontend)
	return serve(r.t, r.gateway)
}

// atCallback logs in with no visit to the frontend.
func (r *rig) atCallback() (*journey.Browser, http.Header) {
	b := r.browser()
	b.Get(b.Callback("/auth/login/unilogin", "pupil"))
	return b, http.Header{"Cookie": {b.Jar.Header(mustParse(site))}}
}

func TestOnlyTheUsersOwnMessagesAreUse(t *testing.T) {
	type talk struct {
		do   func(context.Context, *websocket.Conn) error
		want string
	}
	each(t, map[string]talk{
		"messages": {func(ctx context.Context, c *websocket.Conn) error {
			return c.Write(ctx, websocket.MessageBinary, make([]byte, 200))
		}, pupil},
		"pings": {func(ctx context.Context, c *websocket.Conn) error { return c.Ping(ctx) }, anonymous},
	}, func(t *testing.T, r *rig, c talk) {
		ctx, hangUp := context.WithCancel(t.Context())
		defer hangUp()
		drain := func(conn *websocket.Conn) {
			for err := error(nil); err == nil; {
				_, _, err = conn.Read(ctx)
			}
		}
		gateway, _ := r.overPipes(func(w http.ResponseWriter, request *http.Request) {
			conn, _ := websocket.Accept(w, request, nil)
			go drain(conn)
			for conn.Write(ctx, websocket.MessageText, []byte("news")) == nil && conn.Ping(ctx) == nil {
				time.Sleep(time.Minute)
			}
		})
		b, header := r.atCallback()
		client := &http.Client{Transport: &http.Transport{DialContext: gateway.dial}}
		conn, _, err := websocket.Dial(ctx, "ws://gateway/socket", &websocket.DialOptions{HTTPClient: client, HTTPHeader: header}) //nolint:bodyclose // The library's to close.
		if err != nil {
			t.Fatal(err)
		}
		go drain(conn)
		for range 9 { // Past both the idle timeout and the first refresh token.
			time.Sleep(4*time.Minute + 100*time.Millisecond)
			err = c.do(ctx, conn)
		}
		equal(t, "still open", err == nil, c.want == pupil)
		b.Is(c.want)
		equal(t, "tokens spent twice", r.Broker.Tally().Reuses, 0)
	}, "PORTNER_IDLE_TIMEOUT=10m")
}

func TestALongUploadIsUse(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		gateway, _ := r.overPipes(echoRequest)
		b, header := r.atCallback()
		conn, _ := gateway.dial(t.Context(), "", "")
		defer conn.Close()
		fmt.Fprintf(conn, "PUT / HTTP/1.1\r\nHost: x\r\nConnection: close\r\nCookie: %s\r\nContent-Length: 100\r\n\r\n", header.Get("Cookie"))
		go func() {
			for range 100 {
				time.Sleep(20*time.Second + time.Millisecond)
				_, _ = io.WriteString(conn, "x")
			}
		}()
		answer, _ := io.ReadAll(conn)
		contains(t, string(answer), strings.Repeat("x", 100))
		b.Is(pupil)
	})
}

func TestItIsTheAppThatAgreesToAnUpload(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		gateway, _ := r.overPipes(func(w http.ResponseWriter, request *http.Request) {
			if time.Sleep(2 * time.Second); request.URL.Path == "/full" {
				w.WriteHeader(http.StatusRequestEntityTooLarge)
			} else {
				echoRequest(w, request)
			}
		})
		for path, want := range map[string]string{"/": "[100 200]", "/full": "[413]"} {
			conn, _ := gateway.dial(t.Context(), "", "")
			began, answers := time.Now(), bufio.NewReader(conn)
			fmt.Fprintf(conn, "PUT %s HTTP/1.1\r\nHost: x\r\nExpect: 100-continue\r\nContent-Length: 1\r\n\r\n", path)
			var got []int
			for status := http.StatusContinue; status == http.StatusContinue; got = append(got, status) {
				answer, err := http.ReadResponse(answers, nil)
				if err != nil {
					t.Fatal(err)
				}
				equal(t, "after", time.Since(began).Round(time.Second), 2*time.Second)
				if status, _ = answer.StatusCode, answer.Body.Close(); status == http.StatusContinue {
					go fmt.Fprint(conn, "x")
				}
			}
			equal(t, path, fmt.Sprint(got), want)
			_ = conn.Close()
		}
	})
}

func TestStoppingClosesStreamsOnceOtherRequestsAreDone(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		gateway, stop := r.overPipes(func(w http.ResponseWriter, request *http.Request) {
			w.Header().Set("Content-Type", "text/event-stream")
			if _ = http.NewResponseController(w).Flush(); request.Method == http.MethodGet {
				<-request.Context().Done()
			}
			time.Sleep(3 * time.Second)
			_, _ = io.WriteString(w, "data: done\n\n")
		})
		b, began := r.browser().CopyTo(&http.Transport{DialContext: gateway.dial}), time.Now()
		stopped := make(chan struct{})
		time.AfterFunc(500*time.Millisecond, func() { stop(); close(stopped) })
		inParallel(2, func(i int) {
			page, _ := b.Try(t.Context(), []string{http.MethodGet, http.MethodPost}[i], "http://gateway/events", "")
			equal(t, "body", page.Body, []string{"", "data: done\n\n"}[i])
			equal(t, "closed after", time.Since(began).Round(time.Second), 3*time.Second)
		})
		within(t, time.Second, func() { <-stopped })
	})
}
