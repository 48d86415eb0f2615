package apitoken

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

const (
	// renewLead is how long before its end a token is replaced, or the last third if that is shorter.
	renewLead = 30 * time.Second
	// assumedLife is for a token whose provider names none.
	assumedLife = time.Minute
	// refusalLife spares the provider a question for each request of a user whom it has refused.
	refusalLife = 10 * time.Second
	// trustedFor keeps a service that answers 401 to everything from causing a fetch each time.
	trustedFor = time.Minute
)

// issuer is a provider that has tokens for APIs. The settings let no other be asked.
type issuer interface {
	// ExchangeToken fails with ErrEnded if subject is no longer good, and with a *Refusal if it is.
	ExchangeToken(ctx context.Context, subject providers.Tokens, audience string, scopes []string) (providers.Tokens, error)
	ClientToken(ctx context.Context, audience string, scopes []string) (providers.Tokens, error)
}

// A service has one provider, one audience and one list of scopes, so its name stands for them all.
type key struct {
	service string
	// subject is a digest of the session's key and access token; zero for the client's own.
	subject [16]byte
}

func exchangeKey(current *session.Facts, accessToken Token, name string) key {
	return key{name, digest.Sum(current.Key(), accessToken.Value)}
}

// fetched is a token, or the provider's definite no.
type fetched struct {
	token         Token
	came, expires time.Time
	refusal       error
}

// exchange finds a token only by way of a live access token, so none is used
// after a logout or a refresh, however long the provider lets it last.
func (s *Source) exchange(ctx context.Context, current *session.Facts, name string) (Token, error) {
	service := s.site.Services[name]
	subjectToken, err := s.accessToken(current, service.Provider)
	if err != nil {
		return Token{}, err
	}
	entry := s.exchanged.At(exchangeKey(current, subjectToken, name))
	token, err := s.get(ctx, entry, service.Provider, func(ctx context.Context, from issuer) (providers.Tokens, error) {
		return from.ExchangeToken(ctx, providers.Tokens{Access: subjectToken.Value, ProofKey: subjectToken.ProofKey}, service.Audience, service.Scopes)
	})
	isSession := current.Meta.ID != ""                                                              // A bearer token's user has none.
	if errors.Is(err, providers.ErrEnded) || isSession && s.site.Ledger.Lookup(current).Revoked() { // A logout may have come meanwhile.
		return Token{}, ErrLogin
	}
	return token, err
}

func (s *Source) clientToken(ctx context.Context, name string) (Token, error) {
	service := s.site.Services[name]
	return s.get(ctx, s.own.At(key{service: name}), service.Provider, func(ctx context.Context, from issuer) (providers.Tokens, error) {
		return from.ClientToken(ctx, service.Audience, service.Scopes)
	})
}

// ForgetRejected is for when the named service has answered 401. The provider may have
// revoked the token or changed its keys, so the next request fetches a new one.
func (s *Source) ForgetRejected(current *session.Facts, name string) {
	forget := func(from cached.Map[key, fetched], k key) {
		if last := from.At(k).Last(); last.token.Value != "" && time.Since(last.came) > trustedFor {
			from.Forget(k)
		}
	}
	switch s.site.Services[name].Token {
	case config.TokenExchange:
		accessToken, _ := tokenOf(current)
		forget(s.exchanged, exchangeKey(current, accessToken, name))
	case config.TokenClient:
		forget(s.own, key{service: name})
	}
}

func (s *Source) get(ctx context.Context, entry *cached.Value[fetched], provider string, ask func(context.Context, issuer) (providers.Tokens, error)) (Token, error) {
	from, ok := s.site.Provider(provider).Provider.(issuer)
	if !ok {
		return Token{}, fmt.Errorf("the provider %s has no tokens for APIs", provider)
	}
	found, err := entry.Get(ctx, func(ctx context.Context) (cached.Answer[fetched], error) { return toKeep(ask(ctx, from)) })
	switch {
	case err != nil:
		return Token{}, err
	case found.refusal != nil:
		return Token{}, found.refusal
	case !time.Now().Before(found.expires):
		return Token{}, errors.New("the provider's token expired as soon as it came")
	}
	return found.token, nil
}

// toKeep makes an answer of a refusal: it replaces the last token, which an outage leaves in use.
func toKeep(issued providers.Tokens, err error) (cached.Answer[fetched], error) {
	if _, refused := errors.AsType[*providers.Refusal](err); refused || errors.Is(err, providers.ErrEnded) {
		return cached.Answer[fetched]{Value: fetched{refusal: err}, Fresh: refusalLife}, nil
	}
	if issued.Expires.IsZero() {
		issued.Expires = time.Now().Add(assumedLife)
	}
	life := time.Until(issued.Expires)
	lead := min(renewLead, life/3)
	// The last of its life is left for the way to the service.
	return cached.Answer[fetched]{Value: fetched{token: Token{issued.Access, issued.ProofKey}, came: time.Now(), expires: issued.Expires}, Fresh: life - lead, Stale: lead * 9 / 10}, err
}
