package bff

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/portner/portner/session"
)

// The model knows who should be logged in, and holds each answer to four rules.
// Each exception to them is named by its entry in docs/security.md.
const (
	wrongUser     = "somebody gets another's identity or token"
	afterItsEnd   = "something works after its end"
	withoutCause  = "somebody is logged out without cause"
	spentTwice    = "a refresh token is spent twice"
	wrongVerdict  = "a rule gives the wrong answer"
	loginFailed   = "a login fails without cause"
	needless503   = "somebody is turned away without an outage"
	redisSettles  = 3 * time.Second
	streamGrace   = 2 * time.Second
	outageSettles = 15 * time.Second
)

// login is one time that a person proved who they are.
type login struct {
	person
	sid string
	// A session can have begun no sooner than began, and had by seen.
	began, seen time.Time

	// issued is when its newest tokens were, and promised how long its use has earned it.
	issued, promised time.Time
	// judged is its last refresh with the provider well.
	judged time.Time
	// refreshToken was given at refreshed.
	refreshToken string
	refreshed    time.Time
	// used is its last sure use, and touched the last that may have counted.
	used, touched time.Time

	// admin, mfa and a known auth_time are what the rules ask for. demoted is when admin was taken away at the provider.
	admin, mfa, timed bool
	demoted           time.Time
	// displaced means that a later CMS cookie has taken the place of its own in some browser.
	displaced bool
	// refused means that the provider will say no when it is next asked.
	refused bool
	// mayEnd is a cause that allows a logout without demanding one.
	mayEnd, mayReuse bool

	ended time.Time
	// knownAt are the replicas that must know of its end.
	knownAt [2]bool
	// forgotten means that its newest tokens and last use may be gone from the ledger.
	forgotten bool
	// unread means that it has not been served since a restart, so Redis alone may have those.
	unread bool
}

// carried is what a request's cookies are of.
type carried struct {
	login, atCMS *login
	cookie       *session.Session
}

// holder is what the model knows of a browser.
type holder struct {
	// own are the logins made in it, or copied to it. left are those that it has logged out of.
	own, left map[*login]bool
	// current is the login that it was last shown.
	current *login
}

func newHolder() *holder { return &holder{own: map[*login]bool{}, left: map[*login]bool{}} }

// overwritten is the exception "A late answer".
func (h *holder) overwritten() { h.current, h.left = nil, map[*login]bool{} }

type model struct {
	history
	logins []*login
	// byName finds a login by its sid, its CMS cookie, or any of its tokens.
	byName map[string]*login
	spent  map[string]bool
	// Redis and each provider have been well since these times, which may lie ahead.
	redisWell    time.Time
	providerWell map[string]time.Time
	fault        string
}

var never = time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)

func newModel(h history) *model {
	return &model{history: h, byName: map[string]*login{}, spent: map[string]bool{}, providerWell: map[string]time.Time{}}
}

func (m *model) broken(rule, format string, args ...any) {
	if m.fault == "" {
		m.fault = rule + ": " + fmt.Sprintf(format, args...)
	}
}

func passed(t time.Time) bool { return !time.Now().Before(t) }

func (m *model) calm() bool { return passed(m.redisWell) }

func (m *model) well(provider string) bool { return passed(m.providerWell[provider]) }

func (m *model) begin(h *holder, p person, names ...string) *login {
	l := &login{person: p, sid: names[0], began: time.Now(), issued: time.Now(), used: time.Now(), promised: time.Now().Add(refreshLife)}
	if p.provider == patron {
		l.promised = time.Now().Add(patronLife - time.Second)
	}
	for _, name := range names {
		m.byName[name] = l
	}
	m.logins, h.own[l] = append(m.logins, l), true
	return l
}

func (m *model) end(l *login, replica int) {
	if l == nil {
		return
	}
	if l.mayEnd = true; l.ended.IsZero() {
		l.ended, l.knownAt[replica] = time.Now(), true
	}
	m.spread()
}

// endAllOf ends a person's logins so far. A login is none until its callback.
func (m *model) endAllOf(p person, replica int) {
	for _, l := range m.logins {
		if l.person == p && !l.seen.IsZero() {
			m.end(l, replica)
		}
	}
}

// spread tells each replica what the other knows. Not doing so is the exception "While Redis is out".
func (m *model) spread() {
	for _, l := range m.logins {
		if m.calm() && (l.knownAt[0] || l.knownAt[1]) {
			l.knownAt = [2]bool{true, true}
		}
	}
}

// restarted is the exception "A restart with no store to go by".
func (m *model) restarted(replica int) {
	for _, l := range m.logins {
		l.unread = true
	}
	if m.store == "disk" || m.store == "redis" && m.calm() {
		return
	}
	for _, l := range m.logins {
		if l.forgotten, l.knownAt[replica] = true, false; m.store == "memory" {
			l.knownAt = [2]bool{}
		}
	}
}

// rolledBack is the exception "Tokens on the server are lost": no running replica can write them back.
func (m *model) rolledBack() {
	for _, l := range m.logins {
		l.forgotten = l.forgotten || l.unread
	}
}

func (m *model) exchanged(e exchange) {
	if l := m.byName[e.spent]; m.spent[e.spent] && !l.mayReuse {
		m.broken(spentTwice, "%s's", l.id)
	} else if l != nil && e.sid == "" && l.refused {
		l.mayEnd = true
	}
	l := m.byName[e.sid]
	if l == nil {
		return
	}
	if m.spent[e.spent] = e.spent != ""; e.answerLost { // The exception "A provider's answer is lost".
		l.mayEnd, l.mayReuse = true, true
	}
	if !l.refused || !m.well(l.provider) {
		l.issued = e.at
	}
	if m.well(l.provider) {
		l.judged = e.at
	}
	m.byName[e.access], m.byName[e.refresh], l.refreshToken, l.refreshed = l, l, e.refresh, e.at
}

// behind reports whether only the ledger can tell that a cookie is still good.
func (m *model) behind(c carried) bool {
	idle := m.idle > 0 && passed(time.UnixMilli(c.cookie.Meta.Used).Add(m.idle))
	if c.cookie.Short() {
		return idle || c.cookie.Meta.Issued < c.login.refreshed.UnixMilli()
	}
	return idle || c.cookie.RefreshToken != c.login.refreshToken
}

// refreshesBlind reports whether a replica would refresh a cookie without being able to ask Redis.
func (m *model) refreshesBlind(c carried) bool {
	putOff := refreshLife / 2
	if c.login.provider == staff {
		putOff = accessLife
	}
	return !m.calm() && passed(time.UnixMilli(c.cookie.Meta.Issued).Add(putOff-15*time.Second))
}

// asks notes what a request may cause although nobody is at fault.
func (m *model) asks(c carried) {
	l := c.login
	if l != nil && l.forgotten && c.cookie.Short() { // The exception "Tokens on the server are lost".
		l.mayEnd = true
	}
	if l == nil || !m.behind(c) {
		return
	}
	blind := l.forgotten || m.refreshesBlind(c)
	// A patron's cookie can have been adopted twice, and each session idles by itself.
	if l.mayReuse = l.mayReuse || blind; blind || l.provider == patron {
		l.mayEnd = true
	}
}

// hasCause reports whether a login may be found logged out.
func (m *model) hasCause(l *login, c carried) bool {
	return l.mayEnd || l.refused || passed(l.promised) ||
		m.idle > 0 && passed(l.used.Add(m.idle)) || m.maxAge > 0 && passed(l.began.Add(m.maxAge)) ||
		!m.calm() && c.login == l && m.behind(c)
}

// over says why a login must not work in a request that began at asked, or "".
func (m *model) over(l *login, v visit) string {
	life, by := refreshLife, func(t time.Time) bool { return v.asked.After(t) }
	if l.provider == patron {
		life = patronLife
	}
	switch {
	case v.holder.left[l]:
		return "this browser has logged out of it"
	case !l.ended.IsZero() && by(l.ended) && l.knownAt[v.replica]:
		return "it was ended at " + l.ended.Format(time.TimeOnly)
	case by(l.issued.Add(life + 15*time.Second)):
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
	// denied means that it was known as that login, and kept out by a rule.
	denied bool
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
	if must != nil && v.as != must {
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
	case "/admin":
		if l.demoted.IsZero() {
			return l.admin, l.admin
		}
		// As for any no from a provider, that takes a refresh at which it answers.
		learnt := l.judged.After(l.demoted) && m.calm() && !l.forgotten && !l.mayReuse
		return false, l.admin && !learnt
	}
	return true, true
}

// served notes what a request has earned its login.
func (m *model) served(v visit) {
	l := v.as
	if l == nil || !v.upkeep {
		return
	}
	if l.unread = l.unread && !v.calm; l.seen.IsZero() {
		l.seen = time.Now()
	}
	if v.use || v.sent.login != l || l.provider == patron {
		l.touched = time.Now()
	}
	if v.use {
		l.used = v.asked
	}
	if v.allWell && l.provider != patron {
		l.promised = slices.MaxFunc([]time.Time{l.promised, v.asked.Add(refreshLife - untilDue)}, time.Time.Compare)
	}
}
