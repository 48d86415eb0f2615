// Package apitoken finds the token that a service's settings ask for.
//
//	user      the session's own
//	exchange  fetched in exchange for that, and kept while both are good
//	client    fetched with the client's credentials, for all visitors
//	identity  signed by package identity
//
// It only reads sessions: no failure here ends one.
package apitoken

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/dpop"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// ErrLogin means that a new login would help. A *providers.Refusal means that
// the provider denies this user the token, and any other error that none is to be had.
var ErrLogin = errors.New("a login is needed")

var errOutOfReach = fmt.Errorf("%w: %w", providers.ErrUnavailable, session.ErrOutOfReach)

// Token is one for a service. With a ProofKey it is bound, and else a bearer token.
type Token struct{ Value, ProofKey string }

// Source has the tokens of one site's services.
type Source struct {
	site *lifecycle.Site
	// They are apart so that a crowd of users cannot push out the client's.
	exchanged, own cached.Map[key, fetched]
	proofServers   map[string]*dpop.Server
}

// New returns the Source of a site.
func New(site *lifecycle.Site) *Source {
	s := &Source{site, cached.NewMap[key, fetched](site.CacheSize), cached.NewMap[key, fetched](len(site.Services) + 1), map[string]*dpop.Server{}}
	for name := range site.Services {
		s.proofServers[name] = new(dpop.Server)
	}
	return s
}

// Transport returns the way to the named service, which for a bound token adds the proof.
func (s *Source) Transport(name string, token Token) http.RoundTripper {
	if token.ProofKey == "" {
		return s.site.Outside.Transport
	}
	return dpop.Transport{Next: s.site.Outside.Transport, Server: s.proofServers[name], Key: dpop.Key(token.ProofKey), Token: token.Value}
}

// Token returns the token for the named service, which is empty for config.TokenNone.
// user is the visit's session, or who its bearer token stands for, or nil.
func (s *Source) Token(ctx context.Context, user *session.Facts, name string) (Token, error) {
	switch service := s.site.Services[name]; service.Token {
	case config.TokenUser:
		return s.accessToken(user, service.Provider)
	case config.TokenExchange:
		return s.exchange(ctx, user, name)
	case config.TokenClient:
		return s.clientToken(ctx, name)
	case config.TokenIdentity:
		if user == nil {
			return Token{}, ErrLogin
		}
		if user.Meta.MoreUser {
			return Token{}, errOutOfReach
		}
		signed, err := s.site.Identity.Token(user, name)
		return Token{Value: signed}, err
	}
	return Token{}, nil
}

func (s *Source) accessToken(current *session.Facts, provider string) (Token, error) {
	if current == nil || current.Type != provider {
		return Token{}, ErrLogin
	}
	return s.AccessToken(current)
}

// AccessToken returns a user's own token, unless it has expired.
func (s *Source) AccessToken(current *session.Facts) (Token, error) {
	token, err := tokenOf(current)
	switch {
	case errors.Is(err, session.ErrLost):
		return Token{}, ErrLogin // A logout has just erased it.
	case err != nil:
		return Token{}, errOutOfReach
	case token.Value == "":
		return Token{}, fmt.Errorf("the provider %s gave the session no access token", current.Type)
	case time.Now().Before(current.Expires):
		return token, nil
	}
	if _, renewable := s.site.RefreshAt(current); renewable {
		return Token{}, fmt.Errorf("%w: the access token has expired, and is not yet refreshed", providers.ErrUnavailable)
	}
	return Token{}, ErrLogin // The session has outlived its only token.
}

func tokenOf(current *session.Facts) (Token, error) {
	if current.PatronToken != "" {
		return Token{Value: current.PatronToken}, nil
	}
	tokens, err := current.Tokens()
	return Token{tokens.Access, tokens.ProofKey}, err
}
