package oidc

import (
	"cmp"
	"context"
	"crypto/subtle"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/internal/dpop"
	"github.com/portner/portner/providers"
)

func (p *flow) Begin(ctx context.Context, attempt providers.Attempt) (string, error) {
	found, err := p.endpoints(ctx)
	if err != nil {
		return "", err
	}
	params := url.Values{
		"response_type":         {"code"},
		"client_id":             {p.ClientID},
		"redirect_uri":          {attempt.RedirectURI},
		"state":                 {attempt.State},
		"nonce":                 {attempt.Nonce},
		"code_challenge":        {oidc.NewSHACodeChallenge(attempt.Verifier)},
		"code_challenge_method": {string(oidc.CodeChallengeMethodS256)},
	}
	if len(p.Scopes) > 0 {
		params.Set("scope", strings.Join(p.Scopes, " "))
	}
	if p.FormPost {
		params.Set("response_mode", "form_post")
	}
	for name, value := range p.AuthParams {
		params.Set(name, value)
	}
	if attempt.ACRValues != "" {
		params.Set("acr_values", attempt.ACRValues)
	}
	if own, set := p.maxAge(); attempt.MaxAge > 0 && (!set || attempt.MaxAge < own) {
		params.Set("max_age", strconv.Itoa(int(attempt.MaxAge.Seconds())))
	}
	passOn(params, attempt.Params, found.Authorization)
	key := p.proofKeyAt(attempt)
	if key != "" {
		params.Set("dpop_jkt", dpop.Key(key).Thumbprint()) // RFC 9449, section 10: the code is bound too.
	}
	if p.SignedRequest {
		if params, err = p.signedRequest(found, params); err != nil {
			return "", err
		}
	}
	if p.PAR || found.RequiresPAR {
		if params, err = p.push(ctx, found, params, key); err != nil {
			return "", err
		}
	}
	return withQuery(found.Authorization, params), nil
}

// push sends the request by the back channel, and returns what stands for it (RFC 9126, sections 2 and 4).
func (p *flow) push(ctx context.Context, found metadata, params url.Values, proofKey string) (url.Values, error) {
	pushed, err := p.post(ctx, found, call{name: "pushed request", url: found.PAR, params: params, proofKey: proofKey})
	if err == nil && pushed.Text("request_uri") == "" {
		err = errors.New("pushed request: the answer has no request_uri")
	}
	return url.Values{"client_id": {p.ClientID}, "request_uri": {pushed.Text("request_uri")}}, err
}

// passOn adds the visitor's parameters, but none that is set already, also in the endpoint's own query. Some servers ignore case.
func passOn(params url.Values, visitors, endpoint string) {
	_, query, _ := strings.Cut(endpoint, "?")
	fixed, _ := url.ParseQuery(query)
	set := slices.AppendSeq(slices.Collect(maps.Keys(params)), maps.Keys(fixed))
	passed, _ := url.ParseQuery(visitors) // The gateway encoded it.
	for name, values := range passed {
		if !slices.ContainsFunc(set, func(other string) bool { return strings.EqualFold(name, other) }) {
			params[name] = values
		}
	}
}

func withQuery(endpoint string, params url.Values) string {
	if strings.Contains(endpoint, "?") {
		return endpoint + "&" + params.Encode()
	}
	return endpoint + "?" + params.Encode()
}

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
	// RFC 9207: a code from another provider must not be sent to this one.
	if found.Issuer != "" && (found.SendsIssuer || query.Has("iss")) && !found.mayHaveIssued(query.Get("iss")) {
		return errors.New("callback: iss is missing or names another provider")
	}
	switch code := query.Get("error"); code {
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
	if tokens.ID == "" {
		return errors.New("token: the answer has no ID token")
	}
	if tokens.ID, err = p.openIDToken(tokens.ID); err != nil {
		return err
	}
	id, err := p.verifyIDToken(ctx, found, tokens.ID, tokens.Access)
	if err != nil {
		return err
	}
	if subtle.ConstantTimeCompare([]byte(id.Nonce), []byte(attempt.Nonce)) != 1 {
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

// checkAuthTime holds the provider to max_age, which anyone can take out of the login's URL.
func (p *flow) checkAuthTime(id *token, asked time.Time) error {
	maxAge, set := p.maxAge()
	if set && id.AuthTime.AsTime().Before(asked.Add(-maxAge-clockSlack)) { // One that is missing is the zero time.
		return &providers.Refusal{Reason: "max_age"}
	}
	return nil
}

func (p *flow) addIntrospection(ctx context.Context, found metadata, login *Login) (err error) {
	if !p.Strict {
		return nil
	}
	if login.Introspection, err = p.introspect(ctx, found, login.Identity.Tokens.Access); errors.Is(err, errInactive) {
		return fmt.Errorf("%w, although it has just been issued; from 26.6.2, Keycloak says so unless the client is in the access token's aud: "+
			"ask the provider to give the client an audience mapper for itself", err)
	} else if err != nil {
		return err
	}
	if subject := login.Introspection.Text("sub"); subject != "" && !sameUser(login.Identity.Subject, subject) {
		return fmt.Errorf("introspection: %w", errOtherUser)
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

// sameUser lets anyone pass for a session of the app's that names no subject.
func sameUser(known, named string) bool { return known == "" || known == named }

func (p *flow) introspect(ctx context.Context, found metadata, accessToken string) (Claims, error) {
	claims, err := p.post(ctx, found, call{name: "introspection", url: found.Introspection, params: url.Values{
		"token": {accessToken}, "token_type_hint": {"access_token"},
	}})
	switch {
	case err != nil || claims["active"] == true:
		return claims, err
	case claims["active"] == nil:
		return nil, errors.New("introspection: the answer does not say whether the token is active")
	}
	return nil, errInactive
}

var (
	errInactive  = errors.New("introspection: the token is not active")
	errOtherUser = errors.New("sub is another user's")
)
