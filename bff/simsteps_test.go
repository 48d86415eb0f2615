package bff

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

type action struct {
	name   string
	weight int
	do     func(*simWorld, *simBrowser, step)
}

var actions = []action{
	{"log in", 9, func(w *simWorld, b *simBrowser, s step) { w.beginLogin(b, s); w.finishLogin(b, s) }},
	{"begin a login", 3, (*simWorld).beginLogin},
	{"finish it", 3, (*simWorld).finishLogin},
	{"browse", 16, func(w *simWorld, b *simBrowser, s step) {
		w.browse(b, s.replica, []string{"/", profilePage, "/auth/session", "/ap-service/loans/x", asset}[s.pick%5])(s.answer)
	}},
	{"meet a rule", 6, func(w *simWorld, b *simBrowser, s step) {
		w.browse(b, s.replica, []string{"/admin", "/pay", "/recent"}[s.pick%3])(s.answer)
	}},
	{"step up", 3, (*simWorld).stepUp},
	{"demote", 2, (*simWorld).demote},
	{"open tabs", 3, (*simWorld).openTabs},
	{"open a slow page", 3, (*simWorld).openSlowPage},
	{"get what is under way", 4, func(w *simWorld, _ *simBrowser, _ step) { w.finishAll() }},
	{"copy the cookies", 5, (*simWorld).copyCookies},
	{"close the browser", 1, (*simWorld).closeBrowser},
	{"log out", 5, (*simWorld).logOut},
	{"log out at the CMS", 1, (*simWorld).logOutAtCMS},
	{"end from outside", 3, (*simWorld).endFromOutside},
	{"revoke", 2, (*simWorld).revoke},
	{"wait", 12, (*simWorld).wait},
	{"restart", 2, (*simWorld).restartReplica},
	{"trouble Redis", 4, (*simWorld).troubleRedis},
	{"trouble a provider", 3, (*simWorld).troubleProvider},
}

const asset = "/logo.png"

func (w *simWorld) take(s step) {
	s.replica %= len(w.replicas)
	w.spread()
	actions[slices.IndexFunc(actions, func(a action) bool { return a.name == s.action })].do(w, w.browsers[s.browser], s)
	w.pass(10 * time.Millisecond)
	// Asking teaches a replica things, so asking about everyone each time would hide what it had missed.
	w.look(w.browsers[s.look], len(w.replicas)-1-s.replica, asset)
}

// settle mends everything, and then tries all cookies everywhere.
func (w *simWorld) settle() {
	if w.fault != "" {
		return
	}
	w.finishAll()
	w.mendRedis()
	for provider := range w.switches {
		w.mendProvider(provider)
	}
	w.pass(outageSettles)
	for _, b := range w.browsers {
		for replica := range w.replicas {
			w.look(b, replica, "/")
		}
	}
}

func (w *simWorld) pass(d time.Duration) {
	time.Sleep(d)
	w.catchUp()
	w.spread()
}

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
	v := visit{path: path, holder: b.holder, replica: replica, asked: time.Now(), upkeep: path != asset, use: path != asset && path != "/auth/session"}
	v.sent, v.calm = w.carriedBy(b.Browser), w.calm()
	// A refresh that was put off is tried again after 2 s.
	v.allWell = passed(w.redisWell.Add(2*time.Second)) && v.sent.login != nil && w.well(v.sent.login.provider) && (v.sent.login.provider != pupil || w.well(patron))
	return v
}

func denied(answer trip) bool {
	return answer.Status == http.StatusForbidden || strings.HasPrefix(answer.Location(), site+"/auth/login/")
}

// read finds whom an answer was for, and all of it that could be somebody's.
func (w *simWorld) read(answer trip) (as *login, shown string) {
	var request received
	switch _ = json.Unmarshal([]byte(answer.Body), &request); {
	case denied(answer), answer.Status == http.StatusServiceUnavailable: // That is: known, but a token or a claim is missing.
		return answer.after.login, answer.Body
	case answer.Status != http.StatusOK || strings.Contains(answer.Body, `"isLoggedIn":false`):
		return nil, answer.Body
	case request.Host != mustParse(site).Host: // The session, or a service.
		return answer.after.login, answer.Body
	}
	forwarded := w.opened(request.cookie("go-session"))
	request.Header.Del("Cookie")
	whole, _ := json.Marshal([]any{request.Header, forwarded.cookie})
	return forwarded.login, string(whole)
}

// browse sends a request, and returns the step that takes its answer.
func (w *simWorld) browse(b *simBrowser, replica int, path string) func(fate) {
	v, must, wait := w.newVisit(b, replica, path), b.current, w.send(b, replica, http.MethodGet, path, "")
	return func(how fate) {
		answer := wait()
		v.as, v.shown = w.read(answer)
		v.denied, v.postponed = denied(answer), answer.Status == http.StatusServiceUnavailable && !strings.Contains(answer.Body, "no_library_token")
		w.tell("%s asks replica %d for %s, and is %s", b.name, replica, path, v.as)
		w.judge(v, must)
		w.served(v)
		if w.deliver(b, answer, how); how == arrives && v.upkeep && (v.as != nil || answer.after.login == nil) {
			b.current = v.as
		}
	}
}

func (l *login) String() string {
	if l == nil {
		return anonymous
	}
	return l.id + l.began.Format(" (of 15:04:05)")
}

func (w *simWorld) openTabs(b *simBrowser, _ step) {
	if c := w.carriedBy(b.Browser); c.login != nil && w.refreshesBlind(c) {
		c.login.mayEnd, c.login.mayReuse = true, true // The exception "While Redis is out".
	}
	w.tell("%s opens three tabs at once", b.name)
	var tabs []func(fate)
	for i, path := range []string{"/", "/auth/session", profilePage} {
		tabs = append(tabs, w.browse(b, i%len(w.replicas), path))
	}
	for _, take := range tabs {
		take(arrives)
	}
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
		v.as, v.shown = w.read(trip{Page: <-done})
		v.asked, v.upkeep = time.Now().Add(-streamGrace), false
		w.tell("%s gets the slow page, as %s", b.name, v.as)
		if w.judge(v, nil); v.as != nil && v.as != b.current && !v.as.knownAt[v.replica] {
			b.current = nil // The exception "A late answer": the ledger could not say that it was replaced.
		}
	})
}

// direct is a browser's way to a provider, which no fault is on.
func (w *simWorld) direct(b *simBrowser, provider string) *journey.Browser {
	net := &journey.Network{}
	net.Serve(map[string]string{pupil: w.URLs.Broker, staff: "https://id.test", patron: w.URLs.CMS}[provider], w.switches[provider].Handler)
	tab := b.CopyTo(net)
	tab.Jar = b.Jar
	return tab
}

func (w *simWorld) beginLogin(b *simBrowser, s step) {
	p, tab := s.person, w.direct(b, s.person.provider)
	w.pass(time.Second) // Nobody types a password faster.
	if p.provider == patron {
		if before := w.carriedBy(b.Browser).atCMS; before != nil {
			before.mayEnd, before.displaced = true, true
		}
		b.callback = tab.Get(w.URLs.CMS + "/choose?user=" + p.id).Location()
		cookie := b.Jar.Get(w.CMS.CookieName).Value
		b.begun = w.begin(b.holder, p, w.patronToken(cookie), cookie)
		w.tell("%s logs in at the CMS as %s", b.name, p.id)
		return
	}
	// A tab from before the present session, which the login route would not have let begin.
	early := &simBrowser{Browser: b.Copy()}
	early.Jar.Drop("go-session")
	early.Jar.Drop(w.CMS.CookieName)
	w.atProvider(b, s, w.send(early, s.replica, http.MethodGet, "/auth/login/"+p.provider, "")())
}

// stepUp follows a rule's redirect, to a provider that may or may not give what it asks.
func (w *simWorld) stepUp(b *simBrowser, s step) {
	l := w.carriedBy(b.Browser).login
	if l == nil || l.provider == patron {
		return
	}
	w.pass(time.Second)
	s.person, b.begun, l.touched = l.person, nil, time.Now()
	w.tell("%s is sent to step up", b.name)
	w.atProvider(b, s, w.send(b, s.replica, http.MethodGet, "/auth/login/"+l.provider+"?returnTo="+[]string{"/pay", "/recent"}[s.pick/6%2], "")())
	l.touched = time.Now()
	w.finishLogin(b, s)
}

func staffUser(id string, groups ...string) standin.User {
	return standin.User{ID: id, IDToken: standin.Object{}, Userinfo: standin.Object{"groups": groups}}
}

// atProvider takes the login route's answer, and logs in where it leads.
func (w *simWorld) atProvider(b *simBrowser, s step, answer trip) {
	p, tab := s.person, w.direct(b, s.person.provider)
	if strings.HasPrefix(answer.Location(), site) {
		return // The provider is down, or no login is needed.
	}
	w.deliver(b, answer, arrives)
	broker, admin, mfa := w.brokers[p.provider], p.provider == staff && s.pick%2 == 0, p.provider == staff && s.pick%3 == 0
	if p.provider == staff {
		user := staffUser(p.id, "desk", map[bool]string{true: "admin"}[admin])
		user.IDToken["auth_time"], user.IDToken["acr"] = time.Now().Unix(), map[bool]string{true: "mfa"}[mfa]
		broker.Adjust(func(rules *standin.Rules) { rules.Users = []standin.User{user} })
	}
	b.callback = tab.Get(tab.Get(answer.Location()).Link(p.id)).Location()
	sessions := broker.Sessions()
	b.begun = w.begin(b.holder, p, sessions[len(sessions)-1])
	b.begun.admin, b.begun.mfa, b.begun.timed = admin, mfa, p.provider == staff || strings.Contains(answer.Location(), "max_age")
	w.tell("%s logs in at %s as %s (admin: %t, mfa: %t)", b.name, p.provider, p.id, admin, mfa)
}

func (w *simWorld) finishLogin(b *simBrowser, s step) {
	l := b.begun
	if l == nil {
		return
	}
	v, fresh := w.newVisit(b, s.replica, b.callback), time.Since(l.began) < time.Second
	mustSucceed := fresh && !b.left[l] && l.ended.IsZero() && w.well(l.provider) && w.well(patron) && (l.provider != patron || v.sent.login == nil || v.sent.login.provider == patron)
	mustSucceed = mustSucceed && (w.tokens == "cookie" || l.provider == patron || w.calm())
	answer := w.send(b, s.replica, http.MethodGet, b.callback, "")()
	b.begun = nil
	made := answer.after.login
	if made == nil || v.sent.cookie != nil && answer.after.cookie.Meta.ID == v.sent.cookie.Meta.ID {
		w.tell("%s comes to replica %d's callback, and gets no new session", b.name, s.replica)
		if w.deliver(b, answer, s.answer); mustSucceed {
			w.broken(loginFailed, "%s ends at %s", l.id, answer.Location())
		}
		return
	}
	w.tell("%s comes to replica %d's callback, and is %s", b.name, s.replica, made)
	v.as, v.use, v.allWell, v.sent.login = made, true, false, nil
	w.judge(v, nil)
	w.served(v)
	for _, earlier := range []*login{answer.sent.login, answer.sent.atCMS} {
		if earlier != made {
			w.end(earlier, s.replica)
		}
	}
	if w.deliver(b, answer, s.answer); s.answer == arrives {
		b.current = made
	}
}

func (w *simWorld) copyCookies(b *simBrowser, s step) {
	i := (s.browser + 1 + s.pick%(browsers-1)) % browsers
	w.browsers[i] = &simBrowser{name: w.browsers[i].name, Browser: b.Copy(), holder: &holder{maps.Clone(b.own), maps.Clone(b.left), b.current}}
	w.tell("%s gets a copy of %s's cookies", w.browsers[i].name, b.name)
}

func (w *simWorld) closeBrowser(b *simBrowser, _ step) {
	w.finishAll()
	w.tell("%s is closed and opened", b.name)
	if closeBrowser(b.Browser); w.withBrowser && b.current != nil {
		b.left[b.current], b.current.mayEnd, b.current = true, b.current.mayEnd || b.current.provider == patron, nil
	}
	b.begun = nil
}

func (w *simWorld) logOut(b *simBrowser, s step) {
	v, everywhere := w.newVisit(b, s.replica, "/auth/logout"), s.pick%4 == 0
	v.upkeep = false // A logout does not ask the provider.
	isLive := v.sent.login != nil && !w.hasCause(v.sent.login, v.sent)
	answer := w.send(b, s.replica, http.MethodPost, "/auth/logout", fmt.Sprint("everywhere=", everywhere), "Content-Type", "application/x-www-form-urlencoded")()
	w.tell("%s logs out at replica %d (everywhere: %t)", b.name, s.replica, everywhere)
	if l := v.sent.login; everywhere && l != nil && l.provider != patron {
		if isLive {
			w.endAllOf(l.person, s.replica)
		}
		for _, other := range w.logins {
			other.mayEnd = other.mayEnd || other.person == l.person && w.over(l, v) == ""
		}
	}
	w.end(v.sent.login, s.replica)
	w.end(v.sent.atCMS, s.replica)
	if w.deliver(b, answer, s.answer); s.answer != arrives {
		return
	}
	b.current = nil
	maps.Copy(b.left, b.own)
	if next := answer.Location(); strings.HasPrefix(next, w.URLs.CMS) && s.pick%3 > 0 {
		w.tell("  and goes on to the CMS's logout")
		w.direct(b, patron).Get(next)
	}
}

func (w *simWorld) logOutAtCMS(b *simBrowser, s step) {
	c := w.carriedBy(b.Browser)
	if c.atCMS == nil {
		return
	}
	w.tell("%s logs out at the CMS", b.name)
	w.direct(b, patron).Get(cmsLogout)
	b.left[c.atCMS], c.atCMS.mayEnd = true, true
	reports := c.login == c.atCMS && !w.behind(c) // Else it is the exception "A logout at the CMS".
	if w.browse(b, s.replica, "/")(s.answer); reports && c.atCMS.ended.IsZero() {
		w.end(c.atCMS, s.replica)
	}
}

// someLogin picks one of the last logins with a pupil or staff.
func (w *simWorld) someLogin(pick int) *login {
	recent := slices.DeleteFunc(slices.Clone(w.logins), func(l *login) bool { return l.provider == patron || l.seen.IsZero() })
	if len(recent) == 0 {
		return nil
	}
	return recent[len(recent)-1-pick%min(len(recent), 3)]
}

func (w *simWorld) endFromOutside(_ *simBrowser, s step) {
	l := w.someLogin(s.pick)
	if l == nil {
		return
	}
	caller, broker, subject := journey.NewBrowser(w.t, w.at(s.replica), site), w.brokers[l.provider], standin.Subject(l.id)
	backchannel := func(change func(standin.Object)) bool {
		token := broker.Rules().Sign(logoutClaims(broker, set("sub", subject), change))
		return caller.PostForm("/auth/backchannel-logout/"+l.provider, url.Values{"logout_token": {token}}).Status == http.StatusOK
	}
	way := []string{"the front channel", "the back channel, by sid", "the back channel, by sub", "the admin"}[s.pick/3%4]
	w.tell("%s is ended at replica %d by %s", l, s.replica, way)
	switch s.pick / 3 % 4 {
	case 0:
		caller.Get("/auth/frontchannel-logout/"+l.provider+"?sid="+l.sid, "Sec-Fetch-Dest", "iframe")
		w.end(l, s.replica)
	case 1:
		if backchannel(set("sid", l.sid)) {
			w.end(l, s.replica)
		}
	case 2:
		if backchannel(set("sid", nil)) {
			w.endAllOf(l.person, s.replica)
		}
	case 3:
		adminLogout(w.replicas[s.replica], "Bearer "+adminToken, fmt.Sprintf(`{"site":%q,"provider":%q,"sub":%q}`, site, l.provider, subject))
		w.endAllOf(l.person, s.replica)
	}
}

func (w *simWorld) revoke(_ *simBrowser, s step) {
	l := w.someLogin(s.pick)
	if l == nil {
		return
	}
	if l.refused = true; s.pick/3%2 == 0 {
		w.tell("the provider revokes %s", l)
		w.brokers[l.provider].EndSession(l.sid)
		return
	}
	w.tell("%s loses the right to get in", l)
	w.brokers[l.provider].ChangeUser(l.sid, standin.Pupil(l.id, "[751001]", "true"))
}

func (w *simWorld) demote(_ *simBrowser, s step) {
	if l := w.someLogin(s.pick); l != nil && l.admin && l.demoted.IsZero() && !l.refused {
		w.tell("%s is no longer an admin", l)
		l.demoted = time.Now()
		w.brokers[staff].ChangeUser(l.sid, staffUser(l.id, "desk"))
	}
}

func (w *simWorld) wait(_ *simBrowser, s step) {
	d := []time.Duration{time.Second, 4 * time.Second, time.Minute, untilDue, untilDue, 6 * time.Minute, 16 * time.Minute, 25 * time.Minute}[s.pick%8]
	if d > time.Minute {
		w.finishAll()
	}
	w.tell("%v pass", d)
	w.pass(d)
}

func (w *simWorld) restartReplica(_ *simBrowser, s step) {
	w.finishAll()
	w.tell("replica %d restarts", s.replica)
	_ = w.replicas[s.replica].Close()
	w.catchUp()
	w.start(s.replica, s.pick)
	w.restarted(s.replica)
}

func (w *simWorld) mendRedis() {
	if w.redisWell.Equal(never) {
		w.tell("Redis is back")
		w.redis.Hangs.Store(false)
		w.redis.Refuses.Store(false)
		w.redisWell = time.Now().Add(redisSettles)
	}
}

func (w *simWorld) troubleRedis(_ *simBrowser, s step) {
	switch {
	case w.redis == nil:
	case w.redisWell.Equal(never) && s.pick%3 > 0:
		w.mendRedis()
	case s.pick%5 == 0:
		w.tell("Redis saves a snapshot")
		w.rollBack = w.redis.Snapshot()
	case s.pick%5 <= 2:
		w.tell("Redis goes back to its snapshot")
		w.rolledBack()
		if w.rollBack(); !w.redisWell.Equal(never) {
			w.redisWell = time.Now().Add(redisSettles)
		}
	default:
		w.tell("Redis goes down (hanging: %t)", s.pick%5 == 3)
		w.redis.Hangs.Store(s.pick%5 == 3)
		w.redis.Refuses.Store(s.pick%5 == 4)
		w.redisWell = never
	}
}

func (w *simWorld) mendProvider(provider string) {
	if w.providerWell[provider].Equal(never) {
		w.tell("%s is well again", provider)
		w.switches[provider].Up()
		w.providerWell[provider] = time.Now().Add(outageSettles)
	}
}

var providerFaults = map[string]func(*journey.Switch){
	"is down": (*journey.Switch).Down, "hangs": (*journey.Switch).Hang,
	"is slow":               func(s *journey.Switch) { s.Delay("", 3*time.Second) },
	"is behind a firewall":  func(s *journey.Switch) { s.Answer(http.StatusBadRequest, "<html>Rejected</html>") },
	"turns down our secret": func(s *journey.Switch) { s.Answer(http.StatusBadRequest, `{"error":"invalid_client"}`) },
	"has no userinfo":       func(s *journey.Switch) { answerAt(s, "/userinfo", http.StatusBadGateway, "") },
	"loses its answers": func(s *journey.Switch) {
		s.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
			request.Header.Set("X-Answer-Lost", "1")
			s.Handler.ServeHTTP(httptest.NewRecorder(), request)
			w.WriteHeader(http.StatusBadGateway)
			return true
		})
	},
}

func (w *simWorld) troubleProvider(_ *simBrowser, s step) {
	provider := s.person.provider
	if w.providerWell[provider].Equal(never) {
		w.mendProvider(provider)
		return
	}
	fault := slices.Sorted(maps.Keys(providerFaults))[s.pick%len(providerFaults)]
	w.tell("%s %s", provider, fault)
	providerFaults[fault](w.switches[provider])
	w.providerWell[provider] = never
}
