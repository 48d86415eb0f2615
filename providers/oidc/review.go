package oidc

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/providers"
)

// followed names the claims that each refresh reads anew.
func (p *flow) followed() []string {
	names := slices.Concat(p.Wanted, claims.ToMatch(slices.Collect(maps.Keys(p.Require))...))
	slices.Sort(names)
	return slices.Compact(names)
}

// required returns the part of Require that is about the named claims.
func (p *flow) required(names []string) map[string][]string {
	part := maps.Clone(p.Require)
	maps.DeleteFunc(part, func(name string, _ []string) bool { return !slices.Contains(names, name) })
	return part
}

// reviewClaims reads the followed claims into the login's identity, and holds them to Require.
// One that no source has any longer is there as nil. One that could not be read is left out.
func (p *flow) reviewClaims(ctx context.Context, found metadata, login *Login, earlier providers.Tokens) error {
	if id := claimsOf(earlier.ID); id != nil {
		if err := p.checkTenant(id); err != nil { // The list may have changed.
			return err
		}
	}
	r := &reading{who: &login.Identity, undecided: p.followed()}
	r.take(login.IDToken, only(r.undecided, login.IDToken.ofTheLogin().has))
	r.leave(loginClaims)

	err := p.readSources(ctx, found, login, earlier, r)
	if err == nil {
		// What a token that was not renewed has is no news: the session keeps what it has, and regains nothing.
		standing := only(r.undecided, r.unrenewed.has)
		r.leave(standing)
		err = r.unrenewed.meet(p.required(standing))
		if r.refused == nil || r.dropped() {
			r.take(nil, r.undecided) // Dex leaves out a list that has become empty.
		}
	} else if r.dropped() {
		r.who.Tokens.ID = "" // Keep the earlier one, so that the next refresh sees the loss too.
	}
	read := Claims(r.who.Claims)
	if err = cmp.Or(read.meet(p.required(slices.Collect(maps.Keys(read)))), err); err != nil {
		return err
	}

	// Only a userinfo that refuses the token leaves claims undecided here. Where it is the only source, nothing vouches for them.
	if len(p.sources()) == 1 && r.refused != nil {
		r.take(nil, r.undecided)
		return r.refused
	}
	// Elsewhere, those that it never gave may have left a
	// token unseen, if an older ID token's cookie was put back. This doubt costs a claim, never the session.
	if len(r.renewed) > 0 {
		for _, name := range without(r.undecided, r.fromUserinfo) {
			read[name] = nil
		}
	}
	if len(p.required(r.undecided)) == 0 {
		return nil // Such a provider says so at every refresh.
	}
	return r.refused
}

// readSources goes through the sources in order. It stops at one that is out of reach, which could overrule the rest.
func (p *flow) readSources(ctx context.Context, found metadata, login *Login, earlier providers.Tokens, r *reading) error {
	for _, source := range p.sources() {
		switch {
		case len(r.undecided) == 0:
			return nil
		case source == config.FromIDToken && login.IDToken == nil:
			r.unrenewed = claimsOf(earlier.ID)
		case source == config.FromIDToken:
			r.takeToken(login.IDToken, claimsOf(earlier.ID))
		case source == config.FromAccessToken:
			access, err := p.accessTokenClaims(ctx, *r.who)
			if err != nil {
				return err
			}
			r.takeToken(access, claimsOf(earlier.Access))
		case source == config.FromUserinfo:
			switch userinfo, err := p.userinfoAtRefresh(ctx, found, r.who.Subject, r.who.Tokens); {
			case errors.Is(err, errNotForUserinfo):
				r.refused = err
			case err != nil:
				return err
			case userinfo != nil:
				r.takeUserinfo(userinfo)
			}
		}
	}
	return nil
}

// claimsOf reads a token that the session has kept, and so needs no verifying. It is nil for what is no JWT.
func claimsOf(kept string) Claims {
	if token, _, err := parse(kept); err == nil {
		return token.all
	}
	return nil
}

// reading is what one refresh has learnt of a user's claims so far.
type reading struct {
	who       *providers.Identity
	undecided []string
	// said is all that the sources have said, as a login would have it.
	said    Claims
	renewed []renewedToken
	// unrenewed is the earlier ID token, if that is a source and no new one came.
	unrenewed Claims
	// refused is the error of a userinfo that does not accept the token.
	refused error
}

type renewedToken struct{ now, earlier Claims }

// take decides the named claims by a source, where one that is absent has gone.
func (r *reading) take(source Claims, names []string) {
	for _, name := range names {
		r.who.Claims[name], _ = claims.Find(source, name)
	}
	r.leave(names)
}

// leave asks no further source about the named claims.
func (r *reading) leave(names []string) {
	r.undecided = without(r.undecided, func(name string) bool { return slices.Contains(names, name) })
}

func (r *reading) takeToken(now, earlier Claims) {
	names := only(r.undecided, now.has)
	if r.refused != nil {
		names = without(names, r.fromUserinfo) // Userinfo ranks higher, perhaps because the token is stale.
	}
	r.who.FromUserinfo = without(r.who.FromUserinfo, func(name string) bool { return slices.Contains(names, name) })
	r.renewed = append(r.renewed, renewedToken{now, earlier})
	r.take(now, names)
	r.pairEmail(now)
}

// takeUserinfo also decides the claims that userinfo used to give, and now leaves out.
func (r *reading) takeUserinfo(userinfo Claims) {
	r.who.FromUserinfo = only(r.undecided, func(name string) bool { return userinfo.has(name) || r.fromUserinfo(name) })
	r.take(userinfo, r.who.FromUserinfo)
	r.pairEmail(userinfo)
}

// pairEmail makes the email_verified that was read the one that belongs to the address.
func (r *reading) pairEmail(source Claims) {
	if r.said = r.said.over(source); Claims(r.who.Claims).has(claims.EmailVerified) {
		r.who.Claims[claims.EmailVerified] = r.said[claims.EmailVerified]
	}
}

func (r *reading) fromUserinfo(name string) bool { return slices.Contains(r.who.FromUserinfo, name) }

// dropped reports whether a new token lacks an undecided claim that the earlier one had.
// The earlier ID token has a cookie of its own, and deleting that must gain nothing.
func (r *reading) dropped() bool {
	return slices.ContainsFunc(r.renewed, func(t renewedToken) bool {
		return t.earlier == nil || slices.ContainsFunc(without(r.undecided, t.now.has), t.earlier.has)
	})
}

func only(names []string, keep func(string) bool) []string {
	return without(names, func(name string) bool { return !keep(name) })
}

func without(names []string, drop func(string) bool) []string {
	return slices.DeleteFunc(slices.Clone(names), drop)
}
