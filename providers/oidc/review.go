package oidc

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/providers"
)

// At a refresh the user is judged again:
//
//	each source's statement ── read ──▶ evidence on each claim ── fateOf ──▶ the claims ── meet ──▶ stay, or be logged out

// followed names the claims that each refresh reads anew.
func (p *flow) followed() []string {
	names := slices.Concat(p.Wanted, claims.ToMatch(slices.Collect(maps.Keys(p.Require))...))
	slices.Sort(names)
	return slices.Compact(names)
}

// reviewClaims reads the followed claims into the login's identity, and holds them to Require.
// One that the user no longer has is there as nil. One that is to stay as the session has it is left out.
func (p *flow) reviewClaims(ctx context.Context, found metadata, login *Login, earlier providers.Tokens) error {
	if id := claimsOf(earlier.ID); id != nil {
		if err := p.checkTenant(id); err != nil { // The user's tenant may have left the settings since the login.
			return err
		}
	}
	r := newReading(p.followed(), login)
	r.consult(p.sources(), func(source string) (said statement) {
		switch source {
		case config.FromIDToken:
			said.now, said.earlier = login.IDToken, claimsOf(earlier.ID)
		case config.FromAccessToken:
			said.now, said.err = p.accessTokenClaims(ctx, login.Identity)
			said.earlier = claimsOf(earlier.Access)
		case config.FromUserinfo:
			said.now, said.err = p.userinfoAtRefresh(ctx, found, login.Identity.Subject, login.Identity.Tokens)
		}
		return said
	})
	return r.judge(&login.Identity, p.Require)
}

// judge gives each claim its fate. A *providers.Refusal ends the session; any other error only says why a claim could not be read.
func (r *reading) judge(who *providers.Identity, require map[string][]string) error {
	byFate := map[fate][]string{}
	for _, name := range r.followed {
		fate := fateOf(r.evidenceOn(name))
		byFate[fate] = append(byFate[fate], name)
	}
	for _, name := range slices.Concat(byFate[taken], byFate[gone]) {
		who.Claims[name] = r.values[name]
	}
	who.FromUserinfo = r.fromUserinfo
	if r.outage != nil && r.tokenDroppedAClaim() {
		who.Tokens.ID = "" // The session then keeps the earlier one, against which the next refresh sees the loss too.
	}

	requireOf := func(fates ...fate) map[string][]string {
		part := maps.Clone(require)
		maps.DeleteFunc(part, func(name string, _ []string) bool {
			return !slices.ContainsFunc(fates, func(f fate) bool { return slices.Contains(byFate[f], name) })
		})
		return part
	}
	err := cmp.Or(Claims(who.Claims).meet(requireOf(taken, gone)), r.unrenewedIDToken.meet(requireOf(keptByIDToken)), r.outage)
	if err != nil {
		return err
	}
	for _, name := range byFate[withheld] {
		who.Claims[name] = nil
	}
	if !r.onlyUserinfo && len(requireOf(withheld, keptUnread)) == 0 {
		return nil // Entra's userinfo refuses at every refresh, which is worth a warning only if require went unchecked.
	}
	return r.userinfoDenial
}

// claimsOf reads a token that the session has kept, and so needs no verifying. It is nil for what is no JWT.
func claimsOf(kept string) Claims {
	if token, _, err := parse(kept); err == nil {
		return token.all
	}
	return nil
}

func only(names []string, keep func(string) bool) []string {
	return without(names, func(name string) bool { return !keep(name) })
}

func without(names []string, drop func(string) bool) []string {
	return slices.DeleteFunc(slices.Clone(names), drop)
}
