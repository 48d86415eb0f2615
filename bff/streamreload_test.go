package bff

import (
	"context"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

// withStreams has the frontend answer every request with a stream, and returns a way to open one.
func (r *rig) withStreams() (open func(b *journey.Browser, path string, headers ...string) (closed *atomic.Bool)) {
	upstream, _ := serve(r.t, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		control := http.NewResponseController(w)
		_, _, _ = control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Time{}), control.Flush()
		<-request.Context().Done()
	}))
	r.options.Transport = byScheme{&http.Transport{DialContext: upstream.dial, DisableKeepAlives: true}, r.net}
	r.options.Environ = append(slices.DeleteFunc(r.options.Environ, func(v string) bool { return strings.HasPrefix(v, "GO_SESSION_SECRET") }), withFrontend)
	listener, _ := serve(r.t, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) { r.gateway.ServeHTTP(w, request) }))
	client := &http.Client{Transport: &http.Transport{DialContext: listener.dial, DisableKeepAlives: true}}
	ctx, hangUp := context.WithCancel(r.t.Context())
	r.t.Cleanup(hangUp)
	return func(b *journey.Browser, path string, headers ...string) *atomic.Bool {
		request, _ := http.NewRequestWithContext(ctx, http.MethodGet, "http://go.library.test"+path, nil)
		request.Header.Set("Cookie", b.Jar.Header(mustParse(site)))
		for i := 0; i < len(headers); i += 2 {
			request.Header.Set(headers[i], headers[i+1])
		}
		events, err := client.Do(request) //nolint:bodyclose // Closed below.
		if err != nil || events.StatusCode != http.StatusOK {
			r.t.Fatal("no stream at ", path, ": ", err)
		}
		closed := new(atomic.Bool)
		go func() { _, _ = io.Copy(io.Discard, events.Body); _ = events.Body.Close(); closed.Store(true) }()
		return closed
	}
}

// withStreamsAndRules has the session secret in the file, where a reload can change it.
func (r *rig) withStreamsAndRules() (open func(*journey.Browser, string, ...string) *atomic.Bool, member *journey.Browser) {
	edit(r.withStaff("expose_token: true", "accept_bearer: {audience: portner}"), "id_token", set("auth_time", time.Now().Unix()))
	open = r.withStreams()
	r.addToConfig("session_secret: " + r.Secret + `
services:
  api: {url: "` + frontend + `", token: none, insecure_allow_http: true}
rules:
  - {path: /open, access: public}
  - {path: /desk, access: login}
  - {path: /recent, max_age: 1m}
  - {path: /elsewhere, require: {groups: desk}}`)
	member = r.browser()
	member.Get(member.Callback("/auth/login/staff", "staff"))
	return open, member
}

func TestStreamsAreJudgedByTheCurrentSettings(t *testing.T) {
	type reload struct{ old, next, cut string }
	const sessions = "member recent service"
	each(t, map[string]reload{
		"nothing that matters":    {"label: Staff", "label: Employees", ""},
		"a group that they have":  {"/desk, access: login", "/desk, require: {groups: desk}", ""},
		"another group":           {"/desk, access: login", "/desk, require: {groups: admin}", "member bearer"},
		"a stronger login":        {"/desk, access: login", "/desk, acr: [mfa]", "member bearer"},
		"a more recent login":     {"max_age: 1m", "max_age: 5s", "recent"},
		"a path closes":           {"/open, access: public", "/open, access: login", "stranger"},
		"a service closes":        {"token: none", "token: none, require_login: true", "caller"},
		"a service goes":          {"  api:", "  other:", "service caller"},
		"the provider is renamed": {"  staff:", "  others:", sessions},
		"another client":          {"client_id: portner", "client_id: other", sessions},
		"no more bearer tokens":   {"accept_bearer: {audience: portner}", "description: Any", "bearer"},
		"another audience":        {"{audience: portner}", "{audience: other}", "bearer"},
		"another cookie":          {"rules:", "cookie_name: app\nrules:", sessions},
		"another secret":          {"session_secret: ", "session_secret: x", sessions},
		"a rotation":              {"session_secret: ", "session_secret: " + adminToken + "\nold_session_secrets: ", ""},
	}, func(t *testing.T, r *rig, c reload) {
		open, member := r.withStreamsAndRules()
		time.Sleep(10 * time.Second)
		streams := map[string]*atomic.Bool{
			"member": open(member, "/desk"), "recent": open(member, "/recent"), "service": open(member, "/ap-service/api/events"),
			"stranger": open(r.browser(), "/open"), "caller": open(r.browser(), "/ap-service/api/events"),
			"bearer": open(r.browser(), "/desk", "Authorization", "Bearer "+member.Session().AccessToken),
		}
		time.Sleep(2 * time.Minute)
		r.reloadWith(c.old, c.next)
		time.Sleep(2 * time.Second)
		for name, closed := range streams {
			equal(t, name+" is cut", closed.Load(), strings.Contains(c.cut, name))
		}
	})
}

func TestAStreamOutlivesARotationWithItsSession(t *testing.T) {
	each(t, map[string]bool{"in use": true, "left alone": false}, func(t *testing.T, r *rig, used bool) {
		open, member := r.withStreamsAndRules()
		closed := open(member, "/desk")
		r.reloadWith("session_secret: ", "session_secret: "+adminToken+"\nold_session_secrets: ")
		for i := 0; used && i < 20; i++ {
			time.Sleep(untilDue)
			member.Is(staff)
		}
		time.Sleep(2 * time.Second)
		equal(t, "cut while the old secret still opens", closed.Load(), false)
		r.reloadWith("old_session_secrets: ", "# ")
		time.Sleep(2 * time.Second)
		equal(t, "cut once it has gone", closed.Load(), !used)
		member.Get("/auth/logout")
		time.Sleep(2 * time.Second)
		equal(t, "cut after a logout", closed.Load(), true)
	})
}

func TestStreamsEndWithTheirSite(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		open := r.withStreams()
		r.configure("session_secret: " + r.Secret + "\nsites:\n  - base_url: " + site + "\n  - base_url: " + secondSite)
		closed := open(r.browser(), "/")
		r.reloadWith("  - base_url: "+site+"\n", "")
		time.Sleep(2 * time.Second)
		equal(t, "cut", closed.Load(), true)
	})
}
