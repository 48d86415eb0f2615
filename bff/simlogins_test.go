package bff

import (
	"encoding/json"
	"net/http"
	"strings"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session"
	"github.com/portner/portner/session/iron"
)

// Steps that log somebody in.

// direct is a browser's way to a provider, which no fault is on.
func (w *simWorld) direct(b *simBrowser, provider string) *journey.Browser {
	net := &journey.Network{}
	net.Serve("https://"+w.clientOf(provider).host, w.switches[provider].Handler)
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
	w.atProvider(b, s, w.attempt(b, s))
}

// attempt begins a login in a tab from before the present session, which the login route would not have let begin.
func (w *simWorld) attempt(b *simBrowser, s step) trip {
	early := &simBrowser{Browser: b.Copy()}
	early.Jar.Drop("go-session")
	early.Jar.Drop(w.CMS.CookieName)
	return w.send(early, s.replica, http.MethodGet, "/auth/login/"+s.person.provider, "")()
}

// shareLogin lets two people finish one attempt, each in a browser that has its cookie.
func (w *simWorld) shareLogin(b *simBrowser, s step) {
	if s.person.provider == patron {
		return
	}
	w.pass(time.Second)
	answer, other, second := w.attempt(b, s), w.another(s), s
	second.person, second.pick = neighbour[s.person], s.pick+1
	w.tell("%s begins a login, and %s gets a copy of its cookie", b.name, other.name)
	w.atProvider(b, s, answer)
	w.finishLogin(b, s)
	w.atProvider(other, second, answer)
	w.finishLogin(other, second)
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
	if answer.Location() == "" || strings.HasPrefix(answer.Location(), site) {
		return // The provider is gone or down, or no login is needed.
	}
	w.deliver(b, answer, arrives)
	broker, admin, mfa := w.brokers[w.clientOf(p.provider).host], p.provider == staff && s.pick%2 == 0, p.provider == staff && s.pick%3 == 0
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
	v, fresh := w.newVisit(b, s.replica, b.callback), time.Since(l.began) < time.Second && !l.disturbed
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
	w.finished(made, v.calm)
	if made.provider != patron && s.pick%5 < 2 {
		w.stepClockBack(made, answer)
	}
	for _, earlier := range []*login{answer.sent.login, answer.sent.atCMS} {
		if earlier != made {
			w.end(earlier, s.replica)
		}
	}
	if w.deliver(b, answer, s.answer); s.answer == arrives {
		b.current = made
	}
}

// clockStep is how far a clock goes back.
const clockStep = 5 * time.Second

// stepClockBack makes a login look as it does after the clock that timed it has been set back, or to a
// replica whose clock is behind. The simulated clock only goes forward, so it is the cookie's time that moves.
func (w *simWorld) stepClockBack(l *login, answer trip) {
	w.tell("  by a clock that is %v ahead", clockStep)
	for i, line := range answer.Header["Set-Cookie"] {
		cookie, err := http.ParseSetCookie(line)
		if err != nil || cookie.Name != "go-session" {
			continue
		}
		s := w.opened(cookie.Value, w.secrets).cookie
		s.Meta.Started = max(s.Meta.Started, time.Now().Add(clockStep).UnixMilli())
		plaintext, _ := json.Marshal(s)
		answer.Header["Set-Cookie"][i] = strings.Replace(line, cookie.Value, iron.Seal(plaintext, w.secrets[0], time.Now().Add(session.Lifetime)), 1)
	}
	l.seen = l.seen.Add(clockStep)
}
