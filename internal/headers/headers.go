// Package headers fills in the setting of that name, for apps that learn who the user is from a header.
//
//	a login or a refresh ── Claims.AtLogin, AtRefresh ──▶ the session ── Value ──▶ a header
package headers

import (
	"slices"
	"strings"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/session"
)

// Value returns a header's value for a user, who is nil if anonymous. It is empty if any part of it is unknown.
func Value(h config.Header, user *session.Facts, accessToken string) string {
	inList := slices.ContainsFunc(h.Texts, func(text string) bool { return strings.Contains(text, ",") })
	value := h.Texts[0]
	for i, name := range h.Placeholders {
		part := placeholder(name, user, accessToken)
		if part == "" {
			return ""
		}
		if inList && isOneValue(name) {
			part = strings.ReplaceAll(part, ",", "%2C")
		}
		value += part + h.Texts[i+1]
	}
	return value
}

// NeedsClaims reports whether a header has a claim that a short cookie lacks.
func NeedsClaims(h config.Header) bool {
	return slices.ContainsFunc(h.Placeholders, func(name string) bool {
		return name != "sub" && name != config.PlaceholderProvider && name != config.PlaceholderToken
	})
}

func placeholder(name string, user *session.Facts, accessToken string) string {
	switch {
	case user == nil:
		return ""
	case name == config.PlaceholderToken:
		return accessToken
	case name == config.PlaceholderProvider:
		return user.Type
	case name == "sub":
		return escape(name, user.Meta.Subject)
	case name == "username" && user.Pupil != nil:
		return escape(name, user.Pupil.UniID)
	}
	return kept(user.Meta.HeaderClaims, name)
}
