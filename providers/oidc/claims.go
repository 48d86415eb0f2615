package oidc

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/providers"
)

// Claims is a JSON object from a provider. They disagree about types, so a
// claim is read as text whether it came as a string, a number or a boolean.
type Claims map[string]any

func (c Claims) has(name string) bool {
	_, present := claims.Find(c, name)
	return present
}

// Text returns a claim, or "" if it is absent or not a single value.
func (c Claims) Text(name string) string {
	value, _ := claims.Find(c, name)
	return claims.Text(value)
}

// Values returns a claim as a list.
func (c Claims) Values(name string) []string {
	value, _ := claims.Find(c, name)
	return claims.Values(value)
}

// seconds reads a lifetime, and caps it at a year so that it cannot overflow.
func (c Claims) seconds(name string) (time.Duration, bool) {
	seconds, err := strconv.ParseFloat(strings.TrimSpace(c.Text(name)), 64)
	if err != nil || !(seconds >= 0) {
		return 0, false
	}
	return time.Duration(min(seconds, year.Seconds()) * float64(time.Second)), true
}

const year = 365 * 24 * time.Hour

// over returns c with the claims of weaker that it lacks. An address keeps the
// email_verified that came with it, and takes none that came with another.
func (c Claims) over(weaker Claims) Claims {
	merged := Claims{}
	maps.Copy(merged, weaker)
	maps.Copy(merged, c)
	switch own, other := c.Text(claims.Email), weaker.Text(claims.Email); {
	case other == "" || !weaker.has(claims.EmailVerified):
	case !c.has(claims.Email):
		merged[claims.EmailVerified] = weaker[claims.EmailVerified]
	case !c.has(claims.EmailVerified) && !strings.EqualFold(own, other):
		delete(merged, claims.EmailVerified)
	}
	return merged
}

// meet refuses claims that lack any of the required values.
func (c Claims) meet(required map[string][]string) error {
	for _, name := range slices.Sorted(maps.Keys(required)) {
		if !slices.ContainsFunc(required[name], func(wanted string) bool { return claims.Match(c, name, wanted) }) {
			cause := claims.Explain(required[name], func(m claims.Mismatch, wanted string) bool { return m.Holds(c, name, wanted) })
			return fmt.Errorf("%w: %s", &providers.Refusal{Reason: "claim " + name}, cause)
		}
	}
	return nil
}

func (c Claims) identity(subject string) providers.Identity {
	return providers.Identity{
		Subject:  subject,
		Name:     cmp.Or(c.Text("name"), strings.TrimSpace(c.Text("given_name")+" "+c.Text("family_name"))),
		Username: cmp.Or(c.Text("preferred_username"), c.Text("username")),
		Email:    c.Text("email"),
		Claims:   c,
	}
}
