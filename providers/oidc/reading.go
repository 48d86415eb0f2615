package oidc

import (
	"errors"
	"slices"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/config"
)

// statement is what one source says at a refresh. It has no claims now if there is no new ID token, or no userinfo endpoint.
type statement struct {
	// earlier are those of the token that this one replaces.
	now, earlier Claims
	err          error
}

// reading is what one refresh has learnt from its sources.
type reading struct {
	// open are those of followed that no source has settled yet.
	followed, open []string
	// values has the claims that a source has, and leftUserinfo names those that userinfo no longer gives.
	values       Claims
	leftUserinfo []string
	// fromUserinfo names those that userinfo was the last to give.
	fromUserinfo []string
	newTokens    []statement
	// unrenewedIDToken is the earlier one, if that is a source and no new one came.
	unrenewedIDToken Claims
	onlyUserinfo     bool
	// outage is the error of a source that gave no usable answer, and userinfoDenial
	// that of a userinfo that does not accept the token. Neither ends the session.
	outage, userinfoDenial error
}

func newReading(followed []string, login *Login) *reading {
	r := &reading{followed: followed, open: followed, values: Claims{}, fromUserinfo: login.Identity.FromUserinfo}
	r.take(login.IDToken.ofTheLogin(), r.open)
	r.open = without(r.open, among(loginClaims))
	return r
}

// consult asks the sources in order, as long as a claim is open. It stops at an outage, since that source could overrule the rest.
func (r *reading) consult(sources []string, ask func(source string) statement) {
	r.onlyUserinfo = slices.Equal(sources, []string{config.FromUserinfo})
	var merged Claims
	for _, source := range sources {
		if len(r.open) == 0 || r.outage != nil {
			break
		}
		said := ask(source)
		switch {
		case errors.Is(said.err, errNotForUserinfo):
			r.userinfoDenial = said.err
		case said.err != nil:
			r.outage = said.err
		case said.now == nil && source == config.FromIDToken:
			r.unrenewedIDToken = said.earlier
		case said.now == nil:
		case source == config.FromUserinfo:
			r.takeUserinfo(said.now)
		default:
			r.takeToken(said)
		}
		merged = merged.over(said.now)
	}
	// The address and its flag may have come from different sources. over keeps only a flag that is about this address.
	if r.values.has(claims.EmailVerified) || slices.Contains(r.leftUserinfo, claims.EmailVerified) {
		r.values[claims.EmailVerified] = merged[claims.EmailVerified]
	}
}

// take settles those of the named claims that a source has, and returns them.
func (r *reading) take(source Claims, names []string) []string {
	names = only(names, source.has)
	for _, name := range names {
		r.values[name], _ = claims.Find(source, name)
	}
	r.open = without(r.open, among(names))
	return names
}

func (r *reading) takeToken(token statement) {
	names := r.open
	if r.userinfoDenial != nil {
		// Userinfo was put first, perhaps because this token repeats old values. So the token cannot stand in for it.
		names = without(names, among(r.fromUserinfo))
	}
	r.fromUserinfo = without(r.fromUserinfo, among(r.take(token.now, names)))
	r.newTokens = append(r.newTokens, token)
}

func (r *reading) takeUserinfo(userinfo Claims) {
	r.fromUserinfo = only(r.open, func(name string) bool { return userinfo.has(name) || slices.Contains(r.fromUserinfo, name) })
	r.leftUserinfo = without(r.fromUserinfo, among(r.take(userinfo, r.open)))
	r.open = without(r.open, among(r.leftUserinfo))
}

// tokenDroppedAClaim reports whether a new token lacks an open claim that the earlier one had. An earlier
// token that is missing counts too: the ID token has a cookie of its own, and deleting that must gain nothing.
func (r *reading) tokenDroppedAClaim() bool {
	open := r.open
	if r.outage == nil {
		open = without(open, r.unrenewedIDToken.has)
	}
	return slices.ContainsFunc(r.newTokens, func(token statement) bool {
		return token.earlier == nil || slices.ContainsFunc(without(open, token.now.has), token.earlier.has)
	})
}

func (r *reading) evidenceOn(name string) evidence {
	_, settled := r.values[name]
	left := slices.Contains(r.leftUserinfo, name)
	return evidence{
		ofLogin: slices.Contains(loginClaims, name), inSource: settled && !left, leftUserinfo: left,
		inUnrenewedIDToken: r.unrenewedIDToken.has(name), lastFromUserinfo: slices.Contains(r.fromUserinfo, name),

		outage: r.outage != nil, userinfoRefuses: r.userinfoDenial != nil, onlyUserinfo: r.onlyUserinfo,
		newToken: len(r.newTokens) > 0, tokenDroppedAClaim: r.tokenDroppedAClaim(),
	}
}

func among(names []string) func(string) bool {
	return func(name string) bool { return slices.Contains(names, name) }
}
