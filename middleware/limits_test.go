package middleware

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"testing"
	"testing/synctest"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/internal/testkit/journey"
)

func TestTheClientIsTheNearestHopThatIsNotTrusted(t *testing.T) {
	proxies := Proxies{netip.MustParsePrefix("10.0.0.0/8")}
	for _, c := range []struct{ peer, forwarded, want string }{
		{"192.0.2.1:1", "192.0.2.2", "192.0.2.1"},
		{"10.0.0.1:1", "", "10.0.0.1"},
		{"10.0.0.1:1", "192.0.2.3, 192.0.2.2, 10.0.0.2", "192.0.2.2"},
		{"[::ffff:10.0.0.1]:1", "[::ffff:192.0.2.2]:4711", "192.0.2.2"},
		{"10.0.0.1:1", "192.0.2.3, unknown, 10.0.0.2", "10.0.0.2"},
	} {
		r := requestWith("GET", "X-Forwarded-For: "+c.forwarded)
		r.RemoteAddr = c.peer
		journey.Equal(t, c.peer+" for "+c.forwarded, proxies.Client(r).String(), c.want)
		journey.Equal(t, c.peer+" is trusted", proxies.Sent(r), c.peer != "192.0.2.1:1")
	}
}

func TestTheThrottleCountsEachSubscriberAtEachRouteOfEachSite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		limited, router := NewThrottle(nil).Limit(func(echo.Context) error { return nil }), echo.New()
		passes := func(site, route, peer string) bool {
			r := &http.Request{RemoteAddr: peer}
			c := &visitContext{Context: router.NewContext(r, httptest.NewRecorder())}
			c.visit.Site = &lifecycle.Site{Site: &config.Site{Name: site}}
			c.SetPath(route)
			err := limited(c)
			journey.Equal(t, "told when to come again", c.Response().Header().Get("Retry-After") == "1", err != nil)
			return err == nil
		}
		for _, peer := range []string{"[2001:db8::1]:1", "192.0.2.1:1"} {
			for range loginsPerMinute {
				passes("a", "/login", peer)
			}
		}
		journey.Equal(t, "the same /64", passes("a", "/login", "[2001:db8::2]:1"), false)
		journey.Equal(t, "another /64", passes("a", "/login", "[2001:db8:0:1::1]:1"), true)
		journey.Equal(t, "another address", passes("a", "/login", "192.0.2.2:1"), true)
		journey.Equal(t, "another route", passes("a", "/callback", "192.0.2.1:1"), true)
		journey.Equal(t, "another site", passes("b", "/login", "192.0.2.1:1"), true)
		time.Sleep(19 * time.Millisecond)
		journey.Equal(t, "too soon", passes("a", "/login", "192.0.2.1:1"), false)
		time.Sleep(2 * time.Millisecond)
		journey.Equal(t, "in time", passes("a", "/login", "192.0.2.1:1"), true)
	})
}

// timedWriter notes the deadline that a server would be given.
type timedWriter struct {
	http.ResponseWriter
	deadline time.Time
}

func (w *timedWriter) SetReadDeadline(at time.Time) error { w.deadline = at; return nil }

func TestABodyOfUnknownLengthIsBoundedInSizeAndTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		read := SmallBody(func(c echo.Context) error { _, err := io.ReadAll(c.Request().Body); return err })
		for size, fits := range map[int]bool{maxAuthBody: true, maxAuthBody + 1: false} {
			r, w := httptest.NewRequest(http.MethodPost, "/", io.MultiReader(bytes.NewReader(make([]byte, size)))), &timedWriter{}
			journey.Equal(t, fmt.Sprint(size, " bytes"), read(echo.New().NewContext(r, w)) == nil, fits)
			journey.Equal(t, "time to read them", time.Until(w.deadline), 10*time.Second)
		}
		w := &timedWriter{}
		_ = read(echo.New().NewContext(requestWith("GET"), w))
		journey.Equal(t, "no deadline without a body", w.deadline.IsZero(), true)
	})
}
