package oidc

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/providers"
)

// reviewTimeout is short, because requests are waiting for tokens that we already have.
const reviewTimeout = 4 * time.Second

// loginClaims tell how the user logged in. A refreshed ID token need not repeat them.
var loginClaims = []string{"acr", "amr", "auth_time"}

func (p *flow) Refresh(ctx context.Context, identity providers.Identity) (providers.Tokens, error) {
	renewed, err := p.RefreshIdentity(ctx, identity)
	return renewed.Tokens, err
}

// RefreshIdentity is Refresh, and also returns the claims that could be read
// anew, each under its whole name. One that has gone is there as nil.
func (p *flow) RefreshIdentity(ctx context.Context, identity providers.Identity) (providers.Identity, error) {
	found, err := p.endpoints(ctx)
	if err != nil {
		return providers.Identity{}, err
	}
	if p.credentialsRefused.Load() {
		if err := p.tryCredentials(ctx, found); blamed(err) == theClient {
			return providers.Identity{}, err
		}
	}
	params := url.Values{"refresh_token": {identity.Tokens.Refresh}}
	if !p.RefreshTokenOnly {
		params.Set("grant_type", string(oidc.GrantTypeRefreshToken))
	}
	tokens, err := p.requestTokens(ctx, found, call{name: "refresh", url: cmp.Or(p.RefreshURL, found.Token), params: params, anonymous: p.RefreshTokenOnly})
	if err != nil {
		return providers.Identity{}, p.refreshError(ctx, found, err)
	}

	login := &Login{Identity: identity}
	login.Identity.Tokens, login.Identity.Claims = tokens, map[string]any{}
	if login.IDToken, err = p.refreshedIDToken(ctx, found, login.Identity); login.IDToken == nil {
		login.Identity.Tokens.ID = ""
	}
	if err == nil {
		err = p.review(ctx, found, login, identity.Tokens.ID)
	}
	if err != nil {
		return login.Identity, fmt.Errorf("%w: %w", providers.ErrEnded, err)
	}
	return login.Identity, nil
}

// refreshError makes ErrEnded of a definite refusal of the grant, and of nothing else.
func (p *flow) refreshError(ctx context.Context, found metadata, err error) error {
	blames := blamed(err)
	if blames == grantOrClient || blames == grantOrFirewall {
		control := p.tryCredentials(ctx, found)
		// A provider that has only the bare 400 gives it to the made-up code too.
		if verdict := blamed(control); verdict != theGrant && (verdict != grantOrClient || blames != grantOrClient) {
			return errors.Join(err, control)
		}
	} else if blames != theGrant {
		return markPossibleRefusal(err)
	}
	return fmt.Errorf("%w: %w", providers.ErrEnded, err)
}

// tryCredentials sends a code that nobody has issued, and returns the provider's
// objection. If that is to the code, the provider is there and knows our client.
func (p *flow) tryCredentials(ctx context.Context, found metadata) error {
	_, err := p.post(ctx, found, call{name: "credentials", url: found.Token, params: url.Values{
		"grant_type": {string(oidc.GrantTypeCode)}, "code": {rand.Text()}, "redirect_uri": {p.RedirectURI}, "code_verifier": {rand.Text() + rand.Text()},
	}})
	p.credentialsRefused.Store(blamed(err) == theClient)
	return err
}

// refreshedIDToken returns no claims where there is no new ID token to go by.
func (p *flow) refreshedIDToken(ctx context.Context, found metadata, who providers.Identity) (Claims, error) {
	if p.Issuer == nil || who.Tokens.ID == "" {
		return nil, nil
	}
	if unverified, _, err := parse(who.Tokens.ID); err == nil && !sameUser(who.Subject, unverified.Subject) {
		return nil, fmt.Errorf("ID token: %w", errOtherUser)
	}
	id, err := p.verifyIDToken(ctx, found, who.Tokens.ID, who.Tokens.Access)
	switch {
	case err == nil:
		return id.all, nil
	case errors.Is(err, oidc.ErrSignatureInvalid) || errors.Is(err, errClock):
		// Its key may be new and out of reach. The old refresh token is spent, so
		// failing would end the session; instead, nothing is taken from this ID token.
		return nil, nil
	}
	return nil, err
}

// review judges the user as a login would, and fails only on a definite no.
func (p *flow) review(ctx context.Context, found metadata, login *Login, earlierIDToken string) error {
	ctx, cancel := context.WithTimeout(ctx, reviewTimeout)
	defer cancel()
	for _, err := range []error{p.reviewClaims(ctx, found, login, earlierIDToken), p.reviewAuthorisation(ctx, found, login)} {
		_, refused := errors.AsType[*providers.Refusal](err)
		switch {
		case err == nil:
		case refused && !errors.Is(err, providers.ErrUnavailable), errors.Is(err, errInactive), errors.Is(err, errOtherUser):
			return err
		default:
			p.Log.Warn("the user could not be judged anew, and stays until the next refresh", "provider", p.ID, "error", err)
		}
	}
	return nil
}

// reviewClaims lets each claim be decided by the first that has it: the new ID
// token, userinfo, and, if no new one came, the earlier ID token. One that
// userinfo used to give has gone when it answers without it.
func (p *flow) reviewClaims(ctx context.Context, found metadata, login *Login, earlierIDToken string) error {
	var earlier Claims // It was verified before it was sealed.
	if token, _, err := parse(earlierIDToken); err == nil {
		earlier = token.all
		if err := p.checkTenant(earlier); err != nil { // The list may have changed.
			return err
		}
	}
	who, undecided := &login.Identity, p.followed()
	who.FromUserinfo = without(who.FromUserinfo, login.IDToken.has)
	fromUserinfo := func(name string) bool { return slices.Contains(who.FromUserinfo, name) }
	// decide takes the named claims from a source, where one that is absent has gone.
	decide := func(source Claims, names []string) error {
		for _, name := range names {
			who.Claims[name], _ = claims.Find(source, name)
		}
		undecided = without(undecided, func(name string) bool { return slices.Contains(names, name) })
		return source.meet(p.required(names))
	}
	if err := decide(login.IDToken, only(undecided, login.IDToken.has)); err != nil {
		return err
	}
	undecided = without(undecided, func(name string) bool { return slices.Contains(loginClaims, name) })
	if len(undecided) > 0 && found.Userinfo != "" {
		userinfo, err := p.userinfo(ctx, found, who.Tokens.Access)
		// The earlier ID token has a cookie of its own, and deleting that must gain nothing.
		dropped := login.IDToken != nil && (earlier == nil || slices.ContainsFunc(undecided, earlier.has))
		unchanged := login.IDToken == nil && len(without(undecided, earlier.has)) == 0
		switch subject := p.subjectOf(userinfo); {
		case errors.Is(err, errNotForUserinfo) && (dropped || unchanged):
			// The ID tokens are the source, and decide.
		case errors.Is(err, errNotForUserinfo):
			if login.IDToken != nil { // Nor must putting back an older one. This doubt costs a claim, never the session.
				for _, name := range without(undecided, fromUserinfo) {
					who.Claims[name] = nil
				}
			}
			if len(p.required(undecided)) == 0 {
				return nil // Such a provider says so at every refresh.
			}
			return err
		case err != nil:
			if dropped {
				who.Tokens.ID = "" // Keep the earlier one, so that the next refresh sees the loss too.
			}
			return err
		case subject == "":
			return errors.New("userinfo: the answer names nobody")
		case !sameUser(who.Subject, subject):
			return fmt.Errorf("userinfo: %w", errOtherUser)
		default:
			who.FromUserinfo = only(undecided, func(name string) bool { return userinfo.has(name) || fromUserinfo(name) })
			if err := decide(userinfo, who.FromUserinfo); err != nil {
				return err
			}
		}
	}
	if login.IDToken == nil {
		// What the earlier one has is no news: the session keeps what it has, and regains nothing.
		if err := earlier.meet(p.required(only(undecided, earlier.has))); err != nil {
			return err
		}
		undecided = without(undecided, earlier.has)
	}
	return decide(nil, undecided) // Dex leaves out a list that has become empty.
}

// followed names the claims that each refresh reads anew.
func (p *flow) followed() []string {
	names := slices.AppendSeq(slices.Clone(p.Wanted), maps.Keys(p.Require))
	slices.Sort(names)
	return slices.Compact(names)
}

// required returns the part of Require that is about the named claims.
func (p *flow) required(names []string) map[string][]string {
	part := maps.Clone(p.Require)
	maps.DeleteFunc(part, func(name string, _ []string) bool { return !slices.Contains(names, name) })
	return part
}

func only(names []string, keep func(string) bool) []string {
	return without(names, func(name string) bool { return !keep(name) })
}

func without(names []string, drop func(string) bool) []string {
	return slices.DeleteFunc(slices.Clone(names), drop)
}

func (p *flow) reviewAuthorisation(ctx context.Context, found metadata, login *Login) error {
	if p.Authorise == nil {
		return nil
	}
	if err := p.addIntrospection(ctx, found, login); err != nil {
		return err
	}
	return p.Authorise(ctx, login)
}
