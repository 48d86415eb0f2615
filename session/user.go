package session

import (
	"maps"
	"slices"
	"strings"
)

// basicFields say who the user is, the most needed first.
var basicFields = []string{"name", "username", "email", "sub"}

// Text returns a field of the user if it is text.
func (p *Public) Text(field string) string {
	text, _ := p.User[field].(string)
	return text
}

// UserWith returns the user as it is to be shown while the settings choose these claims.
// One that they chose earlier is left out: no refresh keeps it true.
func (f *Facts) UserWith(chosen []string) map[string]any {
	user := f.User
	for name := range strings.SplitSeq(f.Meta.Chosen, "\n") {
		if _, has := user[name]; has && !slices.Contains(chosen, name) && !slices.Contains(basicFields, name) {
			user = maps.Clone(user)
			delete(user, name)
		}
	}
	return user
}
