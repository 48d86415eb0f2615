package bff

import (
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// askingProxy asks as Caddy does, and answers a 200 with its headers, less the cookies.
type askingProxy struct{ gateway http.RoundTripper }

func (p askingProxy) RoundTrip(r *http.Request) (*http.Response, error) {
	question := r.Clone(r.Context())
	question.Method, question.URL.Path, question.URL.RawPath = http.MethodGet, "/auth/forward", ""
	question.Header.Set("X-Forwarded-Method", r.Method)
	question.Header.Set("X-Forwarded-Uri", r.URL.RequestURI())
	answer, err := p.gateway.RoundTrip(question)
	if err == nil && answer.StatusCode == http.StatusOK {
		answer.Header.Del("Set-Cookie")
	}
	return answer, err
}

func (r *rig) behindProxy(b *journey.Browser) *journey.Browser { return b.CopyTo(askingProxy{r.net}) }

func identityOf(page *journey.Page) (values string) {
	for _, name := range []string{"Type", "Subject", "Name", "Email", "Identity", "Private"} {
		values += fmt.Sprintf("%.12q", page.Header["X-Portner-"+name])
	}
	return values
}

func TestForwardAuthRefusesAsTheProxyDoes(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules(someRules)
		for who, b := range map[string]*journey.Browser{"anonymous": r.browser(), "guest": r.loggedIn(staff, "guest"), "patron": r.patron()} {
			for _, path := range []string{"/public", "/public/a.png", "/?a=%20&b", "/desk/a.png", "/staff", "/pay?a=1", "/public/%2e%2e/desk", "//host/desk"} {
				for _, method := range []string{http.MethodGet, http.MethodHead, http.MethodPost} {
					for _, headers := range [][]string{nil, asScript, {"X-Original-Uri", "/public"}} {
						answer := func(b *journey.Browser) string {
							page := b.Do(method, path, "", headers...)
							if page.Status == http.StatusOK {
								return "admitted"
							}
							return fmt.Sprint(page.Status, page.Location(), page.Header["Content-Type"], page.Header["Www-Authenticate"], strings.Replace(page.Body, page.Header.Get("X-Request-Id"), "", 1))
						}
						equal(t, fmt.Sprint(who, " ", method, " ", path, headers), answer(r.behindProxy(b)), answer(b.Copy()))
					}
				}
			}
		}
		// A 200 would let the frontend's whole answer out.
		preflight := r.behindProxy(r.browser()).Do(http.MethodOptions, "/desk", "", "Origin", site, "Access-Control-Request-Method", "GET", "Sec-Fetch-Mode", "cors")
		equal(t, "a preflight", preflight.Status, http.StatusUnauthorized)
	}, withFrontend)
}

func TestForwardAuthForAnUnknownPathHoldsToEveryRule(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		for _, uri := range []string{"", "*", "/%zz", "https://other.test/", "/auth/forward?/user/profile"} {
			equal(t, uri, r.browser().Get("/auth/forward", "X-Forwarded-Uri", uri).Location(), site+"/auth/login?returnTo=%2F")
		}
		equal(t, "as Envoy asks", r.browser().Do(http.MethodPost, "/auth/forward?/user/profile", "", "X-Forwarded-Uri", profilePage).Status, http.StatusSeeOther)
	})
}

func TestForwardAuthGoesByTheOriginalRequest(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withRules(someRules, "accept_bearer: {audience: portner}", "expose_token: true")
		bearer := []string{"Authorization", "Bearer " + r.loggedIn(staff, "staff").Session().AccessToken}
		b := r.behindProxy(r.patron())
		b.Jar.Drop("go-session")
		typeOf := func(method, path string, headers ...string) string {
			return b.Do(method, path, "", slices.Concat(headers, asScript)...).Header.Get("X-Portner-Type")
		}
		equal(t, "an asset adopts nobody", typeOf(http.MethodGet, "/public/a.png"), anonymous)
		equal(t, "a POST is no asset", typeOf(http.MethodPost, "/public/a.png"), patron)
		equal(t, "a link from another site", typeOf(http.MethodGet, "/public", "Sec-Fetch-Site", "cross-site"), patron)
		equal(t, "a form from there", typeOf(http.MethodPost, "/public", "Sec-Fetch-Site", "cross-site"), anonymous)

		r.restart()
		r.net.Serve("https://id.test", http.NotFoundHandler()).Down()
		b = r.behindProxy(r.browser())
		contains(t, b.Get("/desk?a=1", bearer...).Body, `href="`+site+`/desk?a=1"`)
		form := b.Do(http.MethodPost, "/desk?a=1", "", bearer...)
		equal(t, "a form in an outage", form.Status, http.StatusServiceUnavailable)
		lacks(t, form.Body, "/desk", "/auth/forward")
	})
}

func TestWhatForwardAuthSaysOfTheUser(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.withRules(someRules)
		const blank, relay = `[""][""][""][""][""][""]`, "Sec-Portner-Relay"
		b := r.loggedIn(staff, "guest")
		equal(t, "anonymous", identityOf(r.behindProxy(r.browser()).Get("/public")), `["anonymous"][""][""][""][""][""]`)
		admitted := r.behindProxy(b).Get("/", asScript...)
		contains(t, identityOf(admitted), `["staff"]`, `["eyJ`, `["1"]`)
		equal(t, "the cookies, unasked", len(admitted.Header["X-Portner-Cookie"]), 0)
		contains(t, r.behindProxy(b).Get("/", relay, "1").Header.Get("X-Portner-Cookie"), "go-session=Fe26")
		for _, path := range []string{"/desk", "/pay"} {
			refused := r.behindProxy(b).Get(path, relay, "1")
			equal(t, path, identityOf(refused), blank)
			lacks(t, fmt.Sprint(refused.Header), "Fe26")
		}

		r.configure("")
		b = r.pupil()
		token := func(headers ...string) bool {
			page := b.Get("/auth/forward", headers...)
			equal(t, "the user", page.Header.Get("X-Portner-Type"), pupil)
			return page.Header.Get("X-Portner-Identity") != ""
		}
		equal(t, "a token with no URI", token(), false)
		r.restart(withFrontend)
		equal(t, "beside a frontend, for a page", token("X-Forwarded-Uri", "/", "Sec-Fetch-Mode", "navigate"), true)
		equal(t, "for a script", token("X-Forwarded-Uri", "/", "Sec-Fetch-Mode", "cors"), false)
		equal(t, "for one that asks for a page", token("X-Forwarded-Uri", "/", "Sec-Fetch-Mode", "same-origin", "Accept", "text/html"), false)
	}, "PORTNER_IDENTITY_TOKEN=true")
}

func TestOnlyAPageIsSentBackForItsCookies(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		direct := r.pupil()
		b := r.behindProxy(direct)
		time.Sleep(10 * time.Minute)
		contains(t, fmt.Sprint(direct.Get("/auth/forward", "X-Forwarded-Uri", "/", "RSC", "1").Header["Set-Cookie"]), "go-session=")
		for _, headers := range [][]string{asScript, {"Sec-Purpose", "prefetch"}, {"Upgrade", "websocket"}, {"Sec-WebSocket-Version", "13"}} {
			equal(t, headers[0], b.Get(profilePage, headers...).Status, http.StatusOK)
		}
		equal(t, "an asset", b.Get("/a.png").Status, http.StatusOK)
		equal(t, "a form", b.Do(http.MethodPost, profilePage, "").Status, http.StatusOK)

		const target = "//other.test/a%2Fb/../c?x=%20+&y"
		page := b.Get(target)
		equal(t, "a page", fmt.Sprint(page.Status, " ", page.Header.Get("Location")), "307 "+site+target)
		contains(t, page.Header.Get("Cache-Control"), "no-store")
		equal(t, "its headers", identityOf(page), strings.Repeat(`[""]`, 6))
		time.Sleep(10 * time.Second)
		equal(t, "afterwards", b.Get(target).Status, http.StatusOK)

		equal(t, "a first visit", r.behindProxy(r.browser()).Get("/").Status, http.StatusOK)
		equal(t, "at another host", r.behindProxy(r.browser()).Get("/", "Cookie", "a=1", "X-Forwarded-Host", "www.go.library.test").Status, http.StatusOK)
	}, "PORTNER_IDLE_TIMEOUT=1h", "PORTNER_IDENTITY_TOKEN=true")
}

// slowBalancer takes its replicas in turn, and long enough for a session to need new cookies again.
type slowBalancer struct {
	replicas []http.RoundTripper
	requests int
}

func (b *slowBalancer) RoundTrip(r *http.Request) (*http.Response, error) {
	time.Sleep(2 * time.Second)
	b.requests++
	return askingProxy{b.replicas[b.requests%len(b.replicas)]}.RoundTrip(r)
}

func TestBeingSentBackNeverLoops(t *testing.T) {
	type client struct {
		// prepare returns a browser, and the headers that it always sends.
		prepare func(r *rig) (*journey.Browser, []string)
		// redirects is 1 for a client that keeps cookies, and else one for each replica.
		redirects int
	}
	keepingNone := func(b *journey.Browser) (*journey.Browser, []string) {
		return b, []string{"Cookie", b.Jar.Header(mustParse(site))}
	}
	each(t, map[string]client{
		"idle stamps": {func(r *rig) (*journey.Browser, []string) { return r.pupil(), nil }, 1},
		"short tokens": {func(r *rig) (*journey.Browser, []string) {
			r.Broker.Adjust(func(rules *standin.Rules) { rules.AccessLife = 2 * time.Second })
			return r.pupil(), nil
		}, 1},
		"a cookie on the parent domain": {func(r *rig) (*journey.Browser, []string) {
			b := r.browser()
			setCookie(b, "go-session=stale; Domain=library.test")
			return b, nil
		}, 1},
		"always the same session": {func(r *rig) (*journey.Browser, []string) { return keepingNone(r.pupil()) }, 3},
		"always the CMS's cookie": {func(r *rig) (*journey.Browser, []string) {
			b := r.patron()
			b.Jar.Drop("go-")
			return keepingNone(b)
		}, 3},
		"no cookies": {func(r *rig) (*journey.Browser, []string) { return keepingNone(r.browser()) }, 0},
	}, func(t *testing.T, r *rig, c client) {
		b, headers := c.prepare(r)
		balancer := &slowBalancer{replicas: []http.RoundTripper{r.net, r.replica(), r.replica()}}
		equal(t, "in the end", b.CopyTo(balancer).Visit("/", headers...).Status, http.StatusOK)
		equal(t, "redirects", balancer.requests-1, c.redirects)
	}, "PORTNER_IDLE_TIMEOUT=15s")
}
