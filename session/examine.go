package session

import (
	"time"

	"github.com/portner/portner/session/iron"
)

// Examined is a session cookie, opened for an operator to look at.
type Examined struct {
	iron.Opened
	Session *Session
	FromApp bool
}

// Examine opens the session in a Cookie header, whatever its site, or says why it cannot.
func Examine(header string, secrets []string) (found Examined, err error) {
	err = iron.ErrMalformed
	for seal := range parseCookies(header).values(CookieName) {
		if found.Opened, err = iron.Open(seal, secrets, time.Now()); err == nil {
			found.Session, found.FromApp, err = parse(found.Plaintext)
			break
		}
	}
	return found, err
}
