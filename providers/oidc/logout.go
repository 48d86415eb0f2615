package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/providers"
)

const (
	logoutEvent = "http://schemas.openid.net/event/backchannel-logout"
	// hintTimeout leaves time for the calls that follow it.
	hintTimeout = 4 * time.Second
)

func (p *flow) Revoke(ctx context.Context, identity providers.Identity) error {
	found, err := p.endpoints(ctx)
	if err != nil {
		return err
	}
	// First, because Keycloak no longer knows the session after a revocation.
	if p.LogoutByServer && found.EndSession != "" {
		if err = p.endSession(ctx, found, identity.Tokens); errors.Is(err, providers.ErrUnavailable) {
			return err // The next try needs the refresh token.
		}
	}
	if found.Revocation == "" || identity.Tokens.Refresh == "" || p.SkipRevocation {
		return err
	}
	return errors.Join(err, p.revokeToken(ctx, found, identity.Tokens))
}

func (p *flow) revokeToken(ctx context.Context, found metadata, tokens providers.Tokens) error {
	c := call{name: "revocation", url: found.Revocation, params: url.Values{"token": {tokens.Refresh}, "token_type_hint": {"refresh_token"}}}
	c.proofKey = refreshKey(tokens) // RFC 9449 asks for no proof here, but some providers do.
	answer, err := p.send(ctx, found, c)
	if err != nil || answer.Status == http.StatusOK { // RFC 7009, section 2.2: the body does not count.
		return err
	}
	_, err = claimsIn(c.name, answer)
	if r, ok := errors.AsType[*rejection](err); ok && r.status == http.StatusBadRequest && r.code == "invalid_token" { // Google's word for one that is gone already.
		return nil
	}
	return err
}

// endSession asks in both of Keycloak's ways. The standard one can be answered
// with a page for a browser, which ends nothing and looks like a success.
func (p *flow) endSession(ctx context.Context, found metadata, tokens providers.Tokens) error {
	var err error
	if tokens.ID != "" {
		err = p.endByHint(ctx, withQuery(found.EndSession, url.Values{"id_token_hint": {tokens.ID}}))
	}
	if tokens.Refresh == "" {
		return err
	}
	_, direct := p.post(ctx, found, call{name: "end session", url: found.EndSession, params: url.Values{"refresh_token": {tokens.Refresh}}})
	if blamed(direct) == theGrant { // The session is gone, or only the hint could end it.
		return err
	}
	return direct
}

func (p *flow) endByHint(ctx context.Context, address string) error {
	answer, err := p.Client.Do(ctx, outside.Request{Name: "end session", URL: address, Header: http.Header{"Accept": {"*/*"}}, Timeout: hintTimeout})
	if err == nil && answer.Status >= http.StatusBadRequest {
		return answer.Unexpected()
	}
	return unavailable(err)
}

// LogoutURL is RP-Initiated Logout, section 2, unless the settings have a URL of their own.
func (p *flow) LogoutURL(ctx context.Context, identity providers.Identity, returnURL string) (string, error) {
	switch {
	case p.LogoutByServer || p.LogoutTemplate == config.NoLogoutURL:
		return "", nil
	case p.LogoutTemplate != "":
		escape := func(text string) string { return strings.ReplaceAll(url.QueryEscape(text), "+", "%20") }
		return strings.NewReplacer(
			"{client_id}", escape(p.ClientID), "{return_url}", escape(returnURL), "{id_token}", escape(identity.Tokens.ID),
		).Replace(p.LogoutTemplate), nil
	}
	found, err := p.endpoints(ctx)
	if err != nil || found.EndSession == "" {
		return "", err
	}
	params := url.Values{"client_id": {p.ClientID}, "post_logout_redirect_uri": {returnURL}}
	if identity.Tokens.ID != "" {
		params.Set("id_token_hint", identity.Tokens.ID)
	}
	return withQuery(found.EndSession, params), nil
}

// openID is a flow with an issuer, which can announce logouts.
type openID struct{ *flow }

func (p openID) IsIssuer(issuer string) bool {
	if len(p.Tenants) == 0 {
		return strings.TrimRight(issuer, "/") == p.Issuer.url
	}
	// Before discovery, a tenant's issuer cannot be known. Its notice is no weaker than one with no iss.
	found := p.Issuer.metadata.Last()
	return found.Issuer == "" || found.mayHaveIssued(issuer)
}

// VerifyLogoutToken is Back-Channel Logout, section 2.6. The caller looks for a replay of its jti.
func (p openID) VerifyLogoutToken(ctx context.Context, raw string) (providers.LogoutNotice, error) {
	raw, err := p.decrypt(raw)
	if err != nil {
		return providers.LogoutNotice{}, fmt.Errorf("logout token: %w", err)
	}
	presented, err := p.verifyPresented(ctx, raw, p.IDTokenAlgs)
	if err == nil {
		err = cmp.Or(oidc.CheckAudience(presented, p.ClientID), checkLogoutClaims(presented))
	}
	if err != nil {
		return providers.LogoutNotice{}, fmt.Errorf("logout token: %w", err)
	}
	return providers.LogoutNotice{ID: presented.JWTID, Subject: presented.Subject, SessionID: presented.all.Text("sid")}, nil
}

// checkLogoutClaims is Back-Channel Logout, section 2.4.
func checkLogoutClaims(t *token) error {
	events, _ := t.all["events"].(map[string]any)
	_, isLogout := events[logoutEvent].(map[string]any)
	_, hasNonce := t.all["nonce"]
	switch {
	case !isLogout:
		return errors.New("the logout event is missing")
	case hasNonce:
		return errors.New("it has a nonce, as an ID token does")
	case t.Subject == "" && t.all.Text("sid") == "":
		return errors.New("it has neither sub nor sid")
	case t.JWTID == "":
		return errors.New("it has no jti")
	case t.Expiration != 0 && time.Now().After(t.GetExpiration()): // Older providers send no exp.
		return oidc.ErrExpired
	}
	return oidc.CheckIssuedAt(t, maxTokenAge+clockSlack, 0)
}
