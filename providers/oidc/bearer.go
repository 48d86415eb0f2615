package oidc

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/oidc"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/providers"
)

const (
	maxVerdicts = 4096
	// verdictLife is how long a revoked opaque token can still pass.
	verdictLife = 30 * time.Second
)

var errNotAccessToken = errors.New("it is not an access token")

// bearer is an openID provider whose access tokens native clients may present.
type bearer struct {
	openID
	verdicts cached.Map[[16]byte, verdict]
}

type verdict struct {
	identity providers.Identity
	err      error
}

func (p bearer) VerifyBearer(ctx context.Context, raw string) (providers.Identity, error) {
	found, err := p.verdicts.At(digest.Sum(raw)).Get(ctx, func(ctx context.Context) (cached.Answer[verdict], error) {
		identity, err := p.judge(ctx, raw)
		if errors.Is(err, providers.ErrUnavailable) {
			return cached.Answer[verdict]{}, err
		}
		return cached.Answer[verdict]{Value: verdict{identity, err}, Fresh: verdictLife}, nil
	})
	if expires := found.identity.Tokens.Expires; !expires.IsZero() && time.Now().After(expires) {
		err = oidc.ErrExpired
	}
	if err = cmp.Or(err, found.err); err != nil {
		return providers.Identity{}, fmt.Errorf("bearer token: %w", err)
	}
	return found.identity, nil
}

func (p bearer) judge(ctx context.Context, raw string) (providers.Identity, error) {
	found, err := p.endpoints(ctx)
	if err != nil {
		return providers.Identity{}, err
	}
	var claims Claims
	if _, _, notJWT := parse(raw); notJWT == nil {
		claims, err = p.verifyJWT(ctx, raw)
	} else {
		claims, err = p.verifyOpaque(ctx, found, raw)
	}
	if err == nil {
		err = cmp.Or(p.checkAudience(claims), p.checkTenant(claims), checkUnbound(claims))
	}
	if err != nil {
		return providers.Identity{}, err
	}
	subject, expiry := claims.Text("sub"), claims.Text("exp")
	if subject == "" {
		subject, err = clientSubject(claims)
		claims["sub"] = subject
	} else if err = p.checkUserSubject(claims); err == nil {
		claims, err = p.withUserinfo(ctx, found, claims, raw)
	}
	if err != nil {
		return providers.Identity{}, err
	}
	identity := claims.identity(subject)
	if expires, err := strconv.ParseFloat(expiry, 64); err == nil {
		identity.Tokens.Expires = time.Unix(int64(expires), 0)
	}
	// Whoever a login would refuse must not get in with a token instead.
	return identity, claims.meet(p.Require)
}

// withUserinfo reads claims as claims_from says, with the bearer token in the place of
// both of a login's tokens. Userinfo is not asked if it could change nothing.
func (p bearer) withUserinfo(ctx context.Context, found metadata, own Claims, raw string) (Claims, error) {
	sources := p.sources()
	first := sources[0] == config.FromUserinfo
	if !slices.Contains(sources, config.FromUserinfo) || !first && len(without(p.followed(), own.has)) == 0 {
		return own, nil
	}
	userinfo, err := p.userinfoOf(ctx, found, own.Text("sub"), providers.Tokens{Access: raw})
	switch {
	case errors.Is(err, providers.ErrUnavailable), err != nil && len(sources) == 1:
		return nil, err
	case len(sources) == 1:
		return own.ofTheLogin().over(userinfo), nil
	case first:
		return own.ofTheLogin().over(userinfo).over(own), nil
	}
	return own.over(userinfo), nil // A token that userinfo refuses goes by its own claims.
}

// checkUnbound refuses a token that is worth something only beside a proof (RFC 9449, section 7.2; RFC 8705, section 3).
func checkUnbound(claims Claims) error {
	if confirmation, _ := claims["cnf"].(map[string]any); len(confirmation) > 0 {
		return errors.New("it is bound to a key, and has come as a plain bearer token")
	}
	return nil
}

// checkAudience is RFC 9068, section 4.
func (p bearer) checkAudience(claims Claims) error {
	audiences := claims.Values("aud")
	if len(audiences) == 0 { // Cognito names only the client.
		audiences = claims.Values("client_id")
	}
	if !slices.Contains(audiences, p.BearerAudience) {
		return oidc.ErrAudience
	}
	return nil
}

func (p bearer) verifyJWT(ctx context.Context, raw string) (Claims, error) {
	presented, err := p.verifyPresented(ctx, raw, p.PublicAlgs())
	switch {
	case err != nil:
		return nil, err
	case presented.Expiration == 0: // RFC 9068, section 2.2. VerifyBearer compares it with the clock.
		return nil, errors.New("it has no exp")
	case !p.isAccessToken(raw, presented):
		return nil, errNotAccessToken
	}
	return presented.all, nil
}

// isAccessToken tells it from an ID, refresh or logout token under the same key (RFC 8725, section 3.12).
func (p bearer) isAccessToken(raw string, t *token) bool {
	has := func(name string) bool { return t.all[name] != nil }
	if signed, err := jose.ParseSignedCompact(raw, []jose.SignatureAlgorithm{t.SignatureAlg}); err == nil {
		kind, _ := signed.Signatures[0].Header.ExtraHeaders[jose.HeaderType].(string)
		if strings.TrimPrefix(strings.ToLower(kind), "application/") == "at+jwt" { // RFC 9068, section 2.1
			return true
		}
	}
	if kind := cmp.Or(t.all.Text("typ"), t.all.Text("token_use")); kind != "" { // Keycloak, Cognito
		return namesAccessToken(kind)
	}
	if kind := t.all.Text("lg.t"); kind != "" { // lico
		return kind == "1"
	}
	if slices.ContainsFunc([]string{"nonce", "at_hash", "c_hash", "events"}, has) {
		return false
	}
	if t.Subject == "" { // An ID token has one.
		return true
	}
	// If it is addressed to a client, or tells of a login, a scope is the one sign left.
	likeIDToken := slices.Contains(t.Audience, p.ClientID) || slices.Contains(t.Audience, t.AuthorizedParty) ||
		slices.ContainsFunc([]string{"auth_time", "acr", "amr", "sid"}, has)
	return !likeIDToken || has("scope") || has("scp")
}

func namesAccessToken(kind string) bool {
	return slices.Contains([]string{"bearer", "access", "access_token"}, strings.ToLower(kind))
}

func (p bearer) verifyOpaque(ctx context.Context, found metadata, raw string) (Claims, error) {
	claims, err := p.introspect(ctx, found, raw)
	if err != nil {
		return nil, err
	}
	for _, field := range []string{"token_type", "token_use", "typ"} {
		if kind := claims.Text(field); kind != "" && !namesAccessToken(kind) {
			return nil, errNotAccessToken
		}
	}
	return claims, nil
}
