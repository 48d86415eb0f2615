package oidc

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/providers"
)

// reviewTimeout is short, because requests are waiting for tokens that we already have.
const reviewTimeout = 4 * time.Second

func (p *flow) Refresh(ctx context.Context, identity providers.Identity) (providers.Tokens, error) {
	renewed, err := p.RefreshIdentity(ctx, identity)
	return renewed.Tokens, err
}

// RefreshIdentity is Refresh, and also returns the claims that could be read
// anew, each under its whole name. One that has gone is there as nil.
// With ErrEnded it returns tokens only if the provider issued some and the user was then turned down, so that those can be revoked.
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
	tokens, err := p.spend(ctx, found, identity.Tokens)
	switch {
	case errors.Is(err, errUnbound) && identity.Tokens.ProofKey == "":
		p.Log.Warn("a session from before dpop was set stays unbound", "provider", p.ID, "error", err)
	case errors.Is(err, errUnbound): // The old refresh token is spent, and the new tokens may not be used.
		return providers.Identity{Tokens: tokens}, fmt.Errorf("%w: %w", providers.ErrEnded, err)
	case err != nil:
		return providers.Identity{}, p.refreshError(ctx, found, err)
	}

	login := &Login{Identity: identity}
	login.Identity.Tokens, login.Identity.Claims = tokens, map[string]any{}
	if login.IDToken, err = p.refreshedIDToken(ctx, found, &login.Identity); login.IDToken == nil {
		login.Identity.Tokens.ID, login.Identity.Unreviewed = "", p.Issuer != nil && tokens.ID != ""
	}
	if err == nil {
		err = p.review(ctx, found, login, identity.Tokens)
	}
	if err != nil {
		return login.Identity, fmt.Errorf("%w: %w", providers.ErrEnded, err)
	}
	return login.Identity, nil
}

// spend trades a refresh token for new tokens. RFC 6749, section 6, makes scope optional, and it is left
// out since a user may have granted less. But Entra calls that an invalid request, so then it is tried.
func (p *flow) spend(ctx context.Context, found metadata, earlier providers.Tokens) (providers.Tokens, error) {
	proofKey := p.proofKeyAfter(earlier)
	ask := func(withScope bool) (providers.Tokens, error) {
		params := url.Values{"refresh_token": {earlier.Refresh}}
		if !p.RefreshTokenOnly {
			params.Set("grant_type", string(oidc.GrantTypeRefreshToken))
		}
		if withScope {
			params.Set("scope", strings.Join(p.Scopes, " "))
		}
		return p.requestTokens(ctx, found, call{name: "refresh", url: cmp.Or(p.RefreshURL, found.Token), params: params, anonymous: p.RefreshTokenOnly, proofKey: proofKey})
	}
	// The way that last worked comes first. A request that is turned down like this has not spent the token.
	withScope := p.refreshNeedsScope.Load()
	tokens, err := ask(withScope)
	otherWay := hasCode(err, "invalid_scope")
	if !withScope {
		otherWay = hasCode(err, "invalid_request") && len(p.Scopes) > 0 && !p.RefreshTokenOnly
	}
	if !otherWay {
		return tokens, err
	}
	tokens, again := ask(!withScope)
	if again == nil {
		p.refreshNeedsScope.Store(!withScope)
	} else if hasCode(again, "invalid_scope") || withScope && hasCode(again, "invalid_request") {
		return tokens, err // The scope was not the trouble.
	}
	return tokens, again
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
	_, err := p.post(ctx, found, call{name: "credentials", url: found.Token, proofKey: p.proofKeyAfter(providers.Tokens{}), params: url.Values{
		"grant_type": {string(oidc.GrantTypeCode)}, "code": {rand.Text()}, "redirect_uri": {p.RedirectURI}, "code_verifier": {rand.Text() + rand.Text()},
	}})
	p.credentialsRefused.Store(blamed(err) == theClient)
	return err
}

// refreshedIDToken returns no claims where there is no new ID token to go by.
func (p *flow) refreshedIDToken(ctx context.Context, found metadata, who *providers.Identity) (_ Claims, err error) {
	if p.Issuer == nil || who.Tokens.ID == "" {
		return nil, nil
	}
	// A provider and Portner cannot turn encryption on, or change its key, at the same instant. So
	// unlike at a login, a plain token is judged like any, and one that does not open is passed over.
	if who.Tokens.ID, err = p.decrypt(who.Tokens.ID); err != nil {
		p.Log.Warn("nothing is taken from a refresh's ID token", "provider", p.ID, "error", err)
		return nil, nil
	}
	if unverified, _, err := parse(who.Tokens.ID); err == nil && !sameUser(who.Subject, unverified.Subject) { // Core, section 12.2.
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
func (p *flow) review(ctx context.Context, found metadata, login *Login, earlier providers.Tokens) error {
	ctx, cancel := context.WithTimeout(ctx, reviewTimeout)
	defer cancel()
	for _, err := range []error{p.reviewClaims(ctx, found, login, earlier), p.reviewAuthorisation(ctx, found, login)} {
		_, refused := errors.AsType[*providers.Refusal](err)
		switch {
		case err == nil:
		case refused && !errors.Is(err, providers.ErrUnavailable), errors.Is(err, errInactive), errors.Is(err, errOtherUser):
			return err
		default:
			login.Identity.Unreviewed = login.Identity.Unreviewed || errors.Is(err, providers.ErrUnavailable)
			p.Log.Warn("the user could not be judged anew, and stays until the next refresh", "provider", p.ID, "error", err)
		}
	}
	return nil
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
