package bff

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

const narrowRules = `
rules:
  - {path: /, access: login}
  - {path: /, exact: true, access: public}
  - {path: /books, methods: [get], access: public}
  - {path: /books, methods: [DELETE], require: {groups: desk}}
  - {path: /hook, methods: [POST], access: public}
  - {path: /api/books, methods: [GET], access: public}
  - {path: /pay, methods: [POST], acr: [mfa]}`

func TestRulesForOnePageOrSomeMethods(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.echoService()
		r.withRules(narrowRules)
		stranger, guest := r.browser(), r.loggedIn(staff, "guest")
		for _, c := range []struct{ method, path, override, want string }{
			{"GET", "/", "", "200 200"}, {"GET", "/?a=b", "", "200 200"}, {"GET", "/a", "", "401 200"}, {"GET", "/index.html", "", "401 200"},
			{"GET", "/books/7", "", "200 200"}, {"HEAD", "/books", "", "200 200"}, {"POST", "/books", "", "401 200"}, {"get", "/books", "", "401 200"},
			{"DELETE", "/books/7", "", "401 403"}, {"delete", "/books/7", "", "401 403"}, {"POST", "/books/7", "delete", "401 403"}, {"GET", "/books/7", "PUT, DELETE", "401 403"},
			{"POST", "/hook", "", "200 200"}, {"GET", "/hook", "", "401 200"}, {"POST", "/hook", "GET", "401 200"},
			{"GET", "/api/books", "", "200 200"}, {"PUT", "/api/books", "", "401 200"},
		} {
			headers := []string{"X-Requested-With", "test", "X_HTTP_Method_Override", c.override}
			if c.override == "" {
				headers = headers[:2]
			}
			for way, via := range map[string]func(*journey.Browser) *journey.Browser{"proxy": (*journey.Browser).Copy, "forward auth": r.behindProxy} {
				equal(t, fmt.Sprint(way, c), fmt.Sprint(via(stranger).Do(c.method, c.path, "", headers...).Status, via(guest).Do(c.method, c.path, "", headers...).Status), c.want)
			}
		}
		equal(t, "Next's questions", statuses(stranger, nil, "/auth/allowed?for=/books&for_method=GET", "/auth/allowed?for=/books&for_method=POST", "/auth/allowed?for=/books"), "[204 401 401]")

		protected := func(method string, headers ...string) bool {
			return stranger.Do(method, "/auth/verify", "", headers...).Header.Get("X-Portner-Private") != ""
		}
		equal(t, "ingress-nginx", protected("GET", "X-Original-Url", "/hook", "X-Original-Method", "POST"), false)
		equal(t, "a client's header there", protected("GET", "X-Original-Url", "/books", "X-Original-Method", "PUT", "X-Forwarded-Method", "GET"), true)
		equal(t, "one that an earlier nginx.conf passes on", protected("GET", "X-Forwarded-Uri", "/hook", "X-Forwarded-Method", "POST"), true)
		equal(t, "a proxy that names no method", protected("GET", "X-Original-Uri", "/books"), true)

		contains(t, guest.Copy().Get(guest.Get("/auth/forward", "X-Forwarded-Uri", "/pay").Location()).Location(), "acr_values=mfa")
		stepUp := guest.Do(http.MethodPost, "/pay", "", "Referer", site+"/basket").Location()
		equal(t, "after a step-up", seen(t, guest.Visit(guest.Callback(stepUp, "guest"))).URI, "/basket")
		equal(t, "the form", guest.Do(http.MethodPost, "/pay", "").Status, http.StatusOK)
	}, append(service("api", "PATH=/api", "TOKEN=none"), withFrontend)...)
}
