package bff

import (
	"slices"
	"strings"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session"
)

// What the model makes of an answer.

// sentTo holds what an issuer gets against the tokens of all others.
func (m *model) sentTo(host, text string) {
	for name, l := range m.byName {
		if l.host != host && strings.Contains(text, name) {
			m.broken(wrongIssuer, "%s gets %s's", host, l.id)
		}
	}
}

// hasCause reports whether a login may be found logged out.
func (m *model) hasCause(l *login, c carried) bool {
	return l.mayEnd || l.refused || passed(l.promised) ||
		m.idle > 0 && passed(l.used.Add(m.idle)) || m.maxAge > 0 && passed(l.began.Add(m.maxAge)) ||
		!m.calm() && c.login == l && m.behind(c) ||
		c.login == nil && passed(l.began.Add(session.Lifetime)) // The browser has dropped a cookie that it got no new one for.
}

// over says why a login must not work in a request that began at asked, or "".
func (m *model) over(l *login, v visit) string {
	by := func(t time.Time) bool { return !t.IsZero() && v.asked.After(t) }
	switch {
	case v.holder.left[l]:
		return "this browser has logged out of it"
	case by(l.setAside):
		return "its client is not in the settings"
	case by(l.lockedOut):
		return "its secret has been replaced"
	case by(l.ended) && l.knownAt[v.replica]:
		return "it was ended at " + l.ended.Format(time.TimeOnly)
	case by(l.issued.Add(m.life(l.provider) + 15*time.Second)):
		return "it has expired"
	case m.maxAge > 0 && !l.seen.IsZero() && by(l.seen.Add(m.maxAge)) && (l.provider != patron || m.calm() && !l.forgotten):
		return "it is too old"
	// The last two conditions are the exception "A CMS cookie without its session".
	case m.idle > 0 && !l.touched.IsZero() && by(l.touched.Add(m.idle+time.Minute)) && v.sent.login == l && !l.displaced:
		return "it has been idle"
	// Waiting until here is the exception "The provider is asked only at a refresh".
	case l.refused && v.upkeep && by(l.issued.Add(untilDue+15*time.Second)) && v.allWell:
		return "its provider has said no"
	}
	return ""
}

// visit is a request for a page, an asset, the session or a service, and what came of it.
type visit struct {
	settings
	path    string
	holder  *holder
	replica int
	asked   time.Time
	sent    carried
	// upkeep is false for an asset, and use false also for a poll.
	upkeep, use bool
	// allWell means that Redis and the provider of the cookie that was sent were.
	allWell bool
	// calm means that Redis was.
	calm bool

	// as is the login that it was served as, and shown what the page or service got.
	as    *login
	shown string
	// identity and exchanged are the tokens that came with it, if any.
	identity, exchanged string
	// kept is the login whose cookie the answer leaves in the browser.
	kept *login
	// denied means that it was known as that login, and kept out by a rule; forbidden that no new login was offered.
	denied, forbidden bool
	// postponed means that it was known as that login, and told to come again.
	postponed bool
}

// judge holds an answer to the rules. must is the login that the browser was last shown.
func (m *model) judge(v visit, must *login) {
	for name, l := range m.byName {
		if l != v.as && strings.Contains(v.shown, name) {
			m.broken(wrongUser, "it has a token of another login, %s's", l.id)
		}
	}
	if i := slices.IndexFunc(people, func(p person) bool {
		return (v.as == nil || p != v.as.person) && strings.Contains(strings.ReplaceAll(v.shown, "%20", " "), p.mark)
	}); i >= 0 {
		m.broken(wrongUser, "it names %s", people[i].id)
	}
	waits := must != nil && v.kept == must && !must.setAside.IsZero()
	if must != nil && v.as != must && !waits {
		if !m.hasCause(must, v.sent) {
			m.broken(withoutCause, "%s", must.id)
		}
		must.mayEnd = must.mayEnd || m.calm()
	}
	if v.as == nil {
		return
	}
	if !v.holder.own[v.as] {
		m.broken(wrongUser, "%s never logged in here", v.as.id)
	}
	if why := m.over(v.as, v); why != "" {
		m.broken(afterItsEnd, "%s is served, but %s", v.as.id, why)
	}
	m.judgeTokens(v)
	if v.postponed {
		if v.calm && !v.as.forgotten || !v.sent.cookie.Short() {
			m.broken(needless503, "%s at %s", v.as.id, v.path)
		}
	} else if must, may := m.admitted(v.as, v); v.denied && must || !v.denied && !may {
		m.broken(wrongVerdict, "%s at %s (kept out: %t)", v.as.id, v.path, v.denied)
	}
}

// admitted says whether the rules must let a login see a path, and whether they may.
func (m *model) admitted(l *login, v visit) (must, may bool) {
	switch v.path {
	case "/pay":
		return l.mfa, l.mfa
	case "/recent":
		return l.timed && !passed(l.began.Add(10*time.Minute-time.Second)), l.timed && !v.asked.After(l.began.Add(10*time.Minute))
	case "/admin", "PUT " + adminShelf, adminHelp + "/more":
		must, may = m.inGroup(l, v.adminGroup)
		// A session keeps only what the rules asked for, so a new rule may send a member to log in again.
		return must && (!l.olderThanRule || v.forbidden || v.adminGroup == ""), may
	}
	return true, true
}

// inGroup says whether a login must count as a member, and whether it may. Everybody is in the group "".
func (m *model) inGroup(l *login, group string) (must, may bool) {
	switch {
	case group != "admin":
		member := group == "" || l.provider == staff
		return member, member
	case l.demoted.IsZero():
		return l.admin, l.admin
	}
	// As for any no from a provider, that takes a refresh at which it answers.
	learnt := l.judged.After(l.demoted) && m.calm() && !l.forgotten && !l.mayReuse
	if m.store == "redis" { // The other replica may go by what it has just read.
		learnt = learnt && passed(l.judged.Add(store.ReadLease))
	}
	return false, l.admin && !learnt
}

func (m *model) judgeTokens(v visit) {
	if v.exchanged != "" && (m.byName[v.exchanged] != v.as || claimsIn(v.exchanged).SID != "") {
		m.broken(wrongClaims, "the API's token was not got in exchange for %s's", v.as.id)
	}
	if v.identity == "" {
		return
	}
	claims := claimsIn(v.identity)
	_, mayBeAdmin := m.inGroup(v.as, "admin")
	switch {
	case claims.Provider != v.as.provider || v.as.provider != patron && claims.Sub != v.as.mark:
		m.broken(wrongUser, "%s's identity token is of %q at %q", v.as.id, claims.Sub, claims.Provider)
	case claims.Groups != nil && !v.showsGroups, slices.Contains(claims.Groups, "admin") && !mayBeAdmin:
		m.broken(wrongClaims, "%s's identity token has the groups %q", v.as.id, claims.Groups)
	case time.Unix(claims.Exp, 0).Before(v.asked):
		m.broken(wrongClaims, "%s's identity token has expired", v.as.id)
	}
}
