package bff

import (
	"encoding/json"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

// Steps in which a browser asks for something.

const asset, identityAPI, exchangeAPI, refreshRoute = "/logo.png", "/ap-service/identity/x", "/ap-service/orders/x", "/auth/refresh"

// Below /admin, any login may read the one, and anyone may have the other.
const adminShelf, adminHelp = "/admin/shelf", "/admin/help"

// look is a request that is told only if it shows a fault, and whose cookies go nowhere.
func (w *simWorld) look(b *simBrowser, replica int, path string) {
	told := len(w.story)
	if w.fault == "" {
		if w.browse(b, replica, path)(lost); w.fault == "" {
			w.story = w.story[:told]
		}
	}
}

func (w *simWorld) newVisit(b *simBrowser, replica int, path string) visit {
	v := visit{settings: w.settings, path: path, holder: b.holder, replica: replica, asked: time.Now(), upkeep: path != asset, use: path != asset && path != "/auth/session"}
	v.sent, v.calm = w.carriedBy(b.Browser), w.calm()
	// A refresh that was put off is tried again after 2 s.
	v.allWell = passed(w.redisWell.Add(2*time.Second)) && v.sent.login != nil && w.well(v.sent.login.provider) && (v.sent.login.provider != pupil || w.well(patron))
	return v
}

func denied(answer trip) bool {
	return answer.Status == http.StatusForbidden || strings.HasPrefix(answer.Location(), site+"/auth/login/")
}

// read notes whom an answer was for, and all of it that could be somebody's.
func (w *simWorld) read(v *visit, answer trip) {
	var request received
	_ = json.Unmarshal([]byte(answer.Body), &request)
	v.shown, v.kept = answer.Body, answer.after.login
	v.denied, v.forbidden = denied(answer), answer.Status == http.StatusForbidden
	switch bearer := strings.TrimPrefix(request.Header.Get("Authorization"), "Bearer "); {
	case v.path == exchangeAPI && answer.Status != http.StatusOK: // No token is no sign of who asked.
	case v.denied:
		v.as = v.kept
	case answer.Status == http.StatusServiceUnavailable: // That is: known, but a token or a claim is missing.
		v.as, v.postponed = v.kept, !strings.Contains(answer.Body, "no_library_token")
	case answer.Status != http.StatusOK || strings.Contains(answer.Body, `"isLoggedIn":false`):
	case v.path == identityAPI:
		v.as, v.identity = v.kept, bearer
	case v.path == exchangeAPI:
		v.as, v.exchanged = v.kept, bearer
	case request.Host != mustParse(site).Host: // The session, or the library's service.
		v.as = v.kept
	default:
		forwarded := w.opened(request.cookie("go-session"), w.allSecrets)
		request.Header.Del("Cookie")
		whole, _ := json.Marshal([]any{request.Header, forwarded.cookie})
		v.as, v.shown, v.identity = forwarded.login, string(whole), request.Header.Get("X-Portner-Identity")
	}
}

// browse sends a request, and returns the step that takes its answer.
func (w *simWorld) browse(b *simBrowser, replica int, path string) func(fate) {
	method, target := http.MethodGet, path
	if path == refreshRoute {
		method = http.MethodPost
	} else if named, rest, ok := strings.Cut(path, " "); ok {
		method, target = named, rest
	}
	v, must, wait := w.newVisit(b, replica, path), b.current, w.send(b, replica, method, target, "")
	return func(how fate) {
		answer := wait()
		if path == refreshRoute && answer.Status == http.StatusServiceUnavailable { // It says nothing of who asked.
			w.tell("%s asks replica %d for a refresh, and cannot have one", b.name, replica)
			for _, l := range []*login{v.sent.login, v.sent.atCMS} {
				if l != nil {
					l.touched = time.Now()
				}
			}
			w.deliver(b, answer, how)
			return
		}
		if w.read(&v, answer); path == exchangeAPI && v.as == nil {
			if v.sent.login.touched = time.Now(); !v.allWell || must != nil && must.forgotten {
				must = nil // An outage can cost the token, though not the session.
			}
		}
		w.tell("%s asks replica %d for %s, and is %s", b.name, replica, path, v.as)
		w.judge(v, must)
		w.served(v)
		if w.deliver(b, answer, how); how == arrives && v.upkeep && (v.as != nil || answer.after.login == nil) {
			b.current = v.as
		}
	}
}

func (w *simWorld) callAPI(b *simBrowser, s step) {
	path := identityAPI
	if l := w.carriedBy(b.Browser).login; l != nil && l.provider == staff && s.pick%3 > 0 {
		path = exchangeAPI
	}
	w.browse(b, s.replica, path)(s.answer)
}

// race is for a cookie that is about to reach both replicas at once.
func (w *simWorld) race(b *simBrowser) {
	if c := w.carriedBy(b.Browser); c.login != nil && w.refreshesBlind(c) {
		c.login.mayEnd, c.login.mayReuse = true, true // The exception "While Redis is out".
	}
}

// heldFor is within the second that a request waits for its refresh.
const heldFor = 500 * time.Millisecond

// overlapRefresh lets other things happen while a broker keeps back a browser's new tokens.
func (w *simWorld) overlapRefresh(b *simBrowser, s step) {
	l := w.carriedBy(b.Browser).login
	if l == nil || l.provider == patron {
		return
	}
	w.finishAll()
	w.pass(time.Until(l.issued.Add(untilDue + 3*time.Second)))
	w.tell("%s's refresh is held at the provider", b.name)
	w.holding.Store(true)
	w.race(b)
	tabs := []func(fate){w.browse(b, s.replica, "/")}
	w.pass(heldFor / 5)
	w.holding.Store(false)

	s.pick, s.answer = s.pick/2, arrives
	switch s.pick % 7 {
	case 0:
		w.logOut(w.another(s), s)
	case 1:
		w.endFromOutside(b, s)
	case 2:
		w.changeRule(b, s)
	}
	for i, other := range w.browsers {
		if other != b {
			w.race(other)
			tabs = append(tabs, w.browse(other, (s.replica+s.pick>>i&1)%len(w.replicas), []string{"/", identityAPI, "/admin"}[(s.pick+i)%3]))
		}
	}
	for _, take := range tabs {
		take(arrives)
	}
	w.pass(heldFor)
}

func (w *simWorld) openTabs(b *simBrowser, _ step) {
	w.race(b)
	w.tell("%s opens three tabs at once", b.name)
	var tabs []func(fate)
	for i, path := range []string{"/", "/auth/session", profilePage} {
		tabs = append(tabs, w.browse(b, i%len(w.replicas), path))
	}
	for _, take := range tabs {
		take(arrives)
	}
}

// demandRefresh has two tabs demand one at once, at different replicas, while a third polls. Then it meets a rule.
func (w *simWorld) demandRefresh(b *simBrowser, s step) {
	w.race(b)
	var tabs []func(fate)
	for i, path := range []string{refreshRoute, refreshRoute, "/auth/session"}[:1+s.pick%3] {
		tabs = append(tabs, w.browse(b, (s.replica+i)%len(w.replicas), path))
	}
	for _, take := range tabs {
		take(s.answer)
	}
	w.browse(b, s.replica, "/admin")(s.answer)
}

// openSlowPage lets the frontend hold the page, which the browser gets the moment that it is let go.
func (w *simWorld) openSlowPage(b *simBrowser, s step) {
	w.tell("%s asks replica %d for a slow page", b.name, s.replica)
	v, done := w.newVisit(b, s.replica, "/slow"), make(chan *journey.Page, 1)
	w.asks(v.sent)
	tab := b.CopyTo(w.at(s.replica))
	tab.Jar = b.Jar
	go func() { done <- tab.Get("/slow") }()
	w.pass(10 * time.Second)
	for _, l := range []*login{v.sent.login, v.sent.atCMS} {
		if l != nil {
			l.touched = time.Now()
		}
	}
	v.holder = &holder{own: maps.Clone(b.own)}
	w.inFlight = append(w.inFlight, func() {
		for len(done) == 0 {
			select {
			case w.release <- struct{}{}:
			default:
				time.Sleep(time.Millisecond)
			}
			w.catchUp()
		}
		w.read(&v, trip{Page: <-done})
		v.asked, v.upkeep, v.identity = time.Now().Add(-streamGrace), false, "" // The token is as old as the request.
		w.tell("%s gets the slow page, as %s", b.name, v.as)
		if w.judge(v, nil); v.as != nil && v.as != b.current && !v.as.knownAt[v.replica] {
			b.current = nil // The exception "A late answer": the ledger could not say that it was replaced.
		}
	})
}

func (w *simWorld) copyCookies(b *simBrowser, s step) {
	i := slices.Index(w.browsers[:], w.another(s))
	w.browsers[i] = &simBrowser{name: w.browsers[i].name, Browser: b.Copy(), holder: &holder{maps.Clone(b.own), maps.Clone(b.left), b.current}}
	w.tell("%s gets a copy of %s's cookies", w.browsers[i].name, b.name)
}
