package oidc

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/providers"
)

// loginClaims tell how the user logged in. They are the ID token's whatever
// claims_from says, and a refreshed one need not repeat them.
var loginClaims = []string{"acr", "amr", "auth_time"}

func (c Claims) ofTheLogin() Claims {
	part := maps.Clone(c)
	maps.DeleteFunc(part, func(name string, _ any) bool { return !slices.Contains(loginClaims, name) })
	return part
}

// sources says where claims are read. The first that has a claim decides it.
func (p *flow) sources() []string {
	if len(p.ClaimsFrom) == 0 {
		return []string{config.FromIDToken, config.FromUserinfo}
	}
	return p.ClaimsFrom
}

// claimsAtLogin returns what all the sources say, and what userinfo does.
func (p *flow) claimsAtLogin(ctx context.Context, found metadata, login *Login) (all, userinfo Claims, err error) {
	who, sources := login.Identity, p.sources()
	all = login.IDToken.ofTheLogin()
	for _, source := range sources {
		said := login.IDToken
		switch source {
		case config.FromAccessToken:
			said, err = p.accessTokenClaims(ctx, who)
		case config.FromUserinfo:
			userinfo, err = p.userinfoOf(ctx, found, who.Subject, who.Tokens)
			if said = userinfo; errors.Is(err, errNotForUserinfo) && !p.Strict && len(sources) > 1 {
				err = nil
			} else if found.Userinfo == "" && len(sources) == 1 {
				err = errors.New("claims_from names only userinfo, and the provider has no such endpoint")
			}
		}
		if err != nil {
			return nil, nil, err
		}
		all = all.over(said)
	}
	return all, userinfo, nil
}

// accessTokenClaims reads an access token from the token endpoint. It is addressed
// to some API, so its audience tells nothing.
func (p *flow) accessTokenClaims(ctx context.Context, who providers.Identity) (Claims, error) {
	if _, _, err := parse(who.Tokens.Access); err != nil {
		return nil, errors.New("access token: it is not a signed JWT; take access_token out of claims_from")
	}
	access, err := p.verifyIssued(ctx, who.Tokens.Access, slices.Concat(p.PublicAlgs(), p.IDTokenAlgs), p.loginKeys())
	switch {
	case err != nil:
	case access.Subject == "":
		err = oidc.ErrSubjectMissing
	case !sameUser(who.Subject, access.Subject):
		err = errOtherUser
	case time.Now().After(access.GetExpiration()):
		err = fmt.Errorf("%w: %w", oidc.ErrExpired, errClock)
	default:
		return access.all, nil
	}
	return nil, fmt.Errorf("access token: %w", err)
}
