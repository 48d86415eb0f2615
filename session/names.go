package session

import (
	"cmp"
	"strings"

	"github.com/portner/portner/internal/config"
)

// names is what a site calls its cookies.
type names struct {
	session, sessionType, idToken, library string
	// own starts the cookies that the frontend knows nothing of, which are the rest.
	own, attempt, failure, revoked, ended, sentBack string
	// attemptPath keeps the attempts off every page request, where the prefix allows it.
	attemptPath string
}

func namesFor(session string) *names {
	session = cmp.Or(session, CookieName)
	prefix, attemptPath := "", "/auth/"
	if strings.HasPrefix(session, config.HostPrefix) {
		prefix, attemptPath = config.HostPrefix, "/"
	}
	own := prefix + "portner-"
	return &names{
		session: session, sessionType: session + ":type", idToken: session + ":id_token", library: prefix + "go-tokens:library-token",
		own: own, attempt: own + "login.", failure: own + "failure", revoked: own + "retired", ended: own + "ended", sentBack: own + "sent-back",
		attemptPath: attemptPath,
	}
}

func (n *names) isOwn(name string) bool {
	return n.belongsToSession(name) || name == n.library || strings.HasPrefix(name, n.own)
}

func (n *names) belongsToSession(name string) bool {
	return isForm(name, n.session) || isForm(name, n.idToken) || name == n.sessionType
}

// onlyOurs are no use to the frontend, and Node refuses headers beyond 16 kB.
func (n *names) onlyOurs(name string) bool {
	return isForm(name, n.idToken) || strings.HasPrefix(name, n.own) && !n.belongsToSession(name)
}

// isAttempt checks the whole name, because deleting a cookie echoes it.
func (n *names) isAttempt(name string) bool {
	id, ok := strings.CutPrefix(name, n.attempt)
	return ok && len(id) == 8 && !strings.ContainsFunc(id, func(r rune) bool { return r <= ' ' || r > '~' })
}

// isForm reports whether name is the cookie called whole, or a part of it.
func isForm(name, whole string) bool { return name == whole || isPart(name, whole) }
