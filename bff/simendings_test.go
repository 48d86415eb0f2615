package bff

import (
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// Steps that end a login, or take a right away.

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
	isLive := v.sent.login != nil && v.sent.login.setAside.IsZero() && !w.hasCause(v.sent.login, v.sent)
	answer := w.send(b, s.replica, http.MethodPost, "/auth/logout", fmt.Sprint("everywhere=", everywhere), "Content-Type", "application/x-www-form-urlencoded")()
	w.tell("%s logs out at replica %d (everywhere: %t)", b.name, s.replica, everywhere)
	if next := mustParse(answer.Location()); next.Query().Has("id_token_hint") {
		w.sentTo(next.Host, claimsIn(next.Query().Get("id_token_hint")).SID)
	}
	if l := v.sent.login; everywhere && l != nil && l.provider != patron {
		if w.revokedAt[l.person] = time.Now(); isLive {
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
	if l == nil || !l.setAside.IsZero() {
		return
	}
	caller, broker, subject := journey.NewBrowser(w.t, w.at(s.replica), site), w.brokers[l.host], standin.Subject(l.id)
	backchannel := func(change func(standin.Object)) bool {
		token := broker.Rules().Sign(logoutClaims(broker, set("sub", subject), change))
		status := caller.PostForm("/auth/backchannel-logout/"+l.provider, url.Values{"logout_token": {token}}).Status
		if status == http.StatusServiceUnavailable && !w.calm() { // It may hold although Redis has yet to take it.
			for _, other := range w.logins {
				other.mayEnd = other.mayEnd || other.person == l.person
			}
		}
		return status == http.StatusOK
	}
	way := []string{"the front channel", "the back channel, by sid", "the back channel, by sub", "the admin"}[s.pick/3%4]
	w.tell("%s is ended at replica %d by %s", l, s.replica, way)
	switch w.revokedAt[l.person] = time.Now(); s.pick / 3 % 4 {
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
		w.brokers[l.host].EndSession(l.sid)
		return
	}
	w.tell("%s loses the right to get in", l)
	w.brokers[l.host].ChangeUser(l.sid, standin.Pupil(l.id, "[751001]", "true"))
}

func (w *simWorld) demote(_ *simBrowser, s step) {
	if l := w.someLogin(s.pick); l != nil && l.admin && l.demoted.IsZero() && !l.refused {
		w.tell("%s is no longer an admin", l)
		l.demoted = time.Now()
		w.brokers[l.host].ChangeUser(l.sid, staffUser(l.id, "desk"))
	}
}
