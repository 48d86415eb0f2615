package bff

import (
	"fmt"
	"slices"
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
	wrongIssuer   = "a token goes to another issuer"
	wrongClaims   = "a token says the wrong thing"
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
	client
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
	// olderThanRule means that the rule for /admin has changed since it began.
	olderThanRule bool
	// setAside is since when the settings have had no place for its client, and lockedOut none for its secret.
	setAside, lockedOut time.Time
	// hasOldSecret means that the secret has been rotated since it began.
	hasOldSecret bool
	// disturbed means that a reload may have spoilt its attempt.
	disturbed bool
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
	settings
	// allSecrets has those that have left the settings too.
	allSecrets []string
	logins     []*login
	// byName finds a login by its sid, its CMS cookie, or any of its tokens.
	byName map[string]*login
	spent  map[string]bool
	// revokedAt is when a group of a person's sessions was last revoked.
	revokedAt map[person]time.Time
	// Redis and each provider have been well since these times, which may lie ahead.
	redisWell    time.Time
	providerWell map[string]time.Time
	fault        string
}

var never = time.Date(2100, 1, 1, 0, 0, 0, 0, time.UTC)

func newModel(h history, secret string) *model {
	return &model{
		history: h, settings: settings{secrets: []string{secret}, staffClient: firstClient, adminGroup: "admin", showsGroups: true}, allSecrets: []string{secret},
		byName: map[string]*login{}, spent: map[string]bool{}, revokedAt: map[person]time.Time{}, providerWell: map[string]time.Time{},
	}
}

// life is how long a session lasts on its tokens.
func (m *model) life(provider string) time.Duration {
	switch {
	case provider == patron:
		return patronLife
	case provider == staff && m.long:
		return session.Lifetime
	}
	return refreshLife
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
	now := time.Now()
	l := &login{person: p, client: m.clientOf(p.provider), sid: names[0], began: now, issued: now, used: now, promised: now.Add(m.life(p.provider) - time.Second)}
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

// endAllOf ends a person's logins so far, and may end those with another client. A login is none until its callback.
func (m *model) endAllOf(p person, replica int) {
	for _, l := range m.logins {
		switch {
		case l.person != p || l.seen.IsZero():
		case l.setAside.IsZero():
			m.end(l, replica)
		default:
			l.mayEnd = true
		}
	}
}

// finished is the exception "While Redis is out", for a login that may not have heard of a recent revocation.
func (m *model) finished(l *login, calm bool) {
	l.mayEnd = l.mayEnd || !calm && time.Since(m.revokedAt[l.person]) < 15*time.Minute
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
	if m.sentTo(e.host, e.asked); e.access != "" && m.byName[e.subject] != nil {
		m.byName[e.access] = m.byName[e.subject]
	}
	if l := m.byName[e.spent]; m.spent[e.spent] && !l.mayReuse {
		m.broken(spentTwice, "%s's", l.id)
	} else if l != nil && e.sid == "" && l.refused {
		if l.mayEnd = true; m.spent[e.spent] {
			l.issued = e.at // The reuse ends the login at the provider, which then tells the other refresh nothing of the user.
		}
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
		l.promised = slices.MaxFunc([]time.Time{l.promised, v.asked.Add(m.life(l.provider) - untilDue)}, time.Time.Compare)
	}
}
