package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/providers"
)

// errNotForUserinfo is what Entra and AD FS say to a token that is meant for an API.
var errNotForUserinfo = errors.New("the access token is not accepted there")

func (p *flow) subjectOf(userinfo Claims) string {
	if p.SubjectClaim != "" {
		return userinfo.Text(p.SubjectClaim)
	}
	return cmp.Or(userinfo.Text("sub"), userinfo.Text("id"))
}

// userinfoOf returns no claims where there is no such endpoint.
func (p *flow) userinfoOf(ctx context.Context, found metadata, subject string, tokens providers.Tokens) (Claims, error) {
	if found.Userinfo == "" {
		return nil, nil
	}
	userinfo, err := p.userinfo(ctx, found, tokens)
	if err != nil {
		return nil, err
	}
	if userinfo.Text("sub") != subject { // Core, section 5.3.2.
		return nil, fmt.Errorf("userinfo: %w", errOtherUser)
	}
	return userinfo, nil
}

// userinfoAtRefresh is userinfoOf for a session, which may be of plain OAuth 2. An answer
// that names nobody is a fault, and must not end the session as another user's would.
func (p *flow) userinfoAtRefresh(ctx context.Context, found metadata, subject string, tokens providers.Tokens) (Claims, error) {
	if found.Userinfo == "" {
		return nil, nil
	}
	userinfo, err := p.userinfo(ctx, found, tokens)
	switch named := p.subjectOf(userinfo); {
	case err != nil:
		return nil, err
	case named == "":
		return nil, errors.New("userinfo: the answer names nobody")
	case !sameUser(subject, named): // Core, section 5.3.2.
		return nil, fmt.Errorf("userinfo: %w", errOtherUser)
	}
	return userinfo, nil
}

func (p *flow) userinfo(ctx context.Context, found metadata, tokens providers.Tokens) (Claims, error) {
	answer, err := p.do(ctx, tokens.ProofKey, tokens.Access, func() (outside.Request, error) {
		return outside.Request{Name: "userinfo", URL: found.Userinfo, Header: http.Header{
			// Not the token_type as it came: some providers say "bearer", and then do not accept it.
			"Authorization": {"Bearer " + tokens.Access}, "Accept": {"application/json, application/jwt"},
		}}, nil
	})
	switch body := strings.TrimSpace(string(answer.Body)); {
	case err != nil:
		return nil, err
	case answer.Status == http.StatusUnauthorized || answer.Status == http.StatusForbidden:
		return nil, fmt.Errorf("%w: %w", answer.Unexpected(), errNotForUserinfo)
	case answer.Status == http.StatusOK && strings.HasPrefix(body, "ey"):
		claims, err := p.userinfoJWT(ctx, found, body)
		if err != nil {
			return nil, fmt.Errorf("userinfo: %w", err)
		}
		return claims, nil
	}
	return claimsIn("userinfo", answer)
}

// userinfoJWT reads one that is signed, encrypted or both (Core, section 5.3.2).
func (p *flow) userinfoJWT(ctx context.Context, found metadata, raw string) (claims Claims, err error) {
	if raw, err = p.decrypt(raw); err != nil {
		return nil, err
	}
	if strings.HasPrefix(strings.TrimSpace(raw), "{") {
		err = outside.Answer{Body: []byte(raw)}.Decode(&claims)
		return claims, err
	}
	return p.verifyUserinfo(ctx, found, raw)
}

// verifyUserinfo reads one that is a signed JWT. Its iss, aud and exp are checked if it has them (Core, sections 5.3.2 and 5.3.4).
func (p *flow) verifyUserinfo(ctx context.Context, found metadata, raw string) (Claims, error) {
	signed, payload, err := parse(raw)
	switch {
	case err != nil:
		return nil, errors.New("it is neither JSON nor a signed JWT")
	case p.Issuer == nil:
		return nil, errors.New("it is a JWT, and only type: oidc has keys to verify it with")
	case signed.Issuer != "" && !found.mayHaveIssued(signed.Issuer):
		return nil, oidc.ErrIssuerInvalid
	case len(signed.Audience) > 0 && !slices.Contains(signed.Audience, p.ClientID):
		return nil, oidc.ErrAudience
	case signed.Expiration != 0 && time.Now().After(signed.GetExpiration()):
		return nil, oidc.ErrExpired
	}
	return signed.all, oidc.CheckSignature(ctx, raw, payload, signed, p.IDTokenAlgs, p.loginKeys())
}
