package session

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/portner/portner/session/iron"
)

// Examined is a session cookie, opened for an operator to look at.
type Examined struct {
	iron.Opened
	Session *Session
	FromApp bool
}

// Examine opens the session in a Cookie header, whatever its site and name, or says why it cannot.
func Examine(header string, secrets []string) (Examined, error) {
	cookies, candidates := parseCookies(header), []string{CookieName}
	for _, sent := range cookies {
		name := strings.TrimSuffix(sent.name, ".0")
		if strings.HasPrefix(sent.value, iron.Prefix) && !slices.Contains(candidates, name) {
			candidates = append(candidates, name)
		}
	}
	failure := iron.ErrMalformed
	for _, name := range candidates {
		for seal := range cookies.values(name) {
			opened, err := iron.Open(seal, secrets, time.Now())
			if err == nil {
				session, fromApp, err := parse(opened.Plaintext)
				return Examined{opened, session, fromApp}, err
			}
			if !errors.Is(failure, iron.ErrExpired) && !errors.Is(err, iron.ErrMalformed) {
				failure = err // The one that says most.
			}
		}
	}
	return Examined{}, failure
}
