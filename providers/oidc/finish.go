package oidc

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/providers"
)

// Finish trades the code for tokens (RFC 6749, section 4.1.3; RFC 7636, section 4.5). The caller has checked state (RFC 6749, section 10.12).
func (p *flow) Finish(ctx context.Context, callback providers.Callback) (providers.Identity, error) {
	found, err := p.endpoints(ctx)
	if err != nil {
		return providers.Identity{}, err
	}
	if err := checkCallback(found, callback.Query); err != nil {
		return providers.Identity{}, err
	}
	tokens, err := p.requestTokens(ctx, found, call{name: "token", url: found.Token, proofKey: p.proofKeyAt(callback.Attempt), params: url.Values{
		"grant_type":    {string(oidc.GrantTypeCode)},
		"code":          {callback.Query.Get("code")},
		"redirect_uri":  {callback.Attempt.RedirectURI},
		"code_verifier": {callback.Attempt.Verifier},
	}})
	if err != nil {
		return providers.Identity{Tokens: tokens}, err
	}

	login := &Login{Identity: providers.Identity{Tokens: tokens}}
	if p.Issuer == nil {
		err = p.identifyByUserinfo(ctx, found, login)
	} else {
		err = p.identifyByIDToken(ctx, found, login, callback.Attempt)
	}
	if err == nil && p.Authorise != nil {
		err = p.Authorise(ctx, login)
	}
	return login.Identity, err
}

func checkCallback(found metadata, query url.Values) error {
	// RFC 9207, section 2.4: a code from another provider must not be sent to this one.
	if found.Issuer != "" && (found.SendsIssuer || query.Has("iss")) && !found.mayHaveIssued(query.Get("iss")) {
		return errors.New("callback: iss is missing or names another provider")
	}
	switch code := query.Get("error"); code { // RFC 6749, section 4.1.2.1.
	case "":
	case "access_denied":
		return fmt.Errorf("callback: %w", providers.ErrEnded)
	case "temporarily_unavailable", "server_error":
		return unavailable(fmt.Errorf("callback: %s", code))
	default:
		return fmt.Errorf("callback: %s", standardCode(code))
	}
	if query.Get("code") == "" {
		return errors.New("callback: there is no code")
	}
	return nil
}

func (p *flow) identifyByIDToken(ctx context.Context, found metadata, login *Login, attempt providers.Attempt) (err error) {
	tokens := login.Identity.Tokens
	if tokens.ID == "" { // Core, section 3.1.3.3.
		return errors.New("token: the answer has no ID token")
	}
	if tokens.ID, err = p.openIDToken(tokens.ID); err != nil {
		return err
	}
	id, err := p.verifyIDToken(ctx, found, tokens.ID, tokens.Access)
	if err != nil {
		return err
	}
	if subtle.ConstantTimeCompare([]byte(id.Nonce), []byte(attempt.Nonce)) != 1 { // Core, section 3.1.3.7, step 11.
		return fmt.Errorf("ID token: %w", oidc.ErrNonceInvalid)
	}
	login.IDToken, login.Identity.Subject = id.all, id.Subject
	if err := cmp.Or(p.checkAuthTime(id, attempt.Began), p.checkUserSubject(Claims{"sub": id.Subject})); err != nil {
		return err
	}
	if err := p.addIntrospection(ctx, found, login); err != nil {
		return err
	}
	claims, userinfo, err := p.claimsAtLogin(ctx, found, login)
	if err != nil {
		return err
	}
	login.Identity = claims.identity(id.Subject)
	login.Identity.FromUserinfo = only(p.followed(), userinfo.has)
	login.Identity.SessionID, login.Identity.Tokens = cmp.Or(id.all.Text("sid"), id.all.Text("session_state")), tokens
	return claims.meet(p.Require)
}

func (p *flow) maxAge() (time.Duration, bool) {
	return Claims{"max_age": p.AuthParams["max_age"]}.seconds("max_age")
}

// checkAuthTime holds the provider to max_age, which anyone can take out of the login's URL (Core, section 3.1.3.7, step 13).
func (p *flow) checkAuthTime(id *token, asked time.Time) error {
	maxAge, set := p.maxAge()
	if set && id.AuthTime.AsTime().Before(asked.Add(-maxAge-clockSlack)) { // One that is missing is the zero time.
		return &providers.Refusal{Reason: "max_age"}
	}
	return nil
}

func (p *flow) identifyByUserinfo(ctx context.Context, found metadata, login *Login) error {
	tokens := login.Identity.Tokens
	tokens.ID = "" // There is no key to verify it with.
	claims, err := p.userinfo(ctx, found, tokens)
	if err != nil {
		return err
	}
	subject := p.subjectOf(claims)
	if subject == "" {
		return fmt.Errorf("userinfo: the answer has no %s", cmp.Or(p.SubjectClaim, "sub or id; set subject_claim"))
	}
	login.Identity = claims.identity(subject)
	login.Identity.Tokens = tokens
	return claims.meet(p.Require)
}

var errOtherUser = errors.New("sub is another user's")

// sameUser lets anyone pass for a session of the app's that names no subject.
func sameUser(known, named string) bool { return known == "" || known == named }
