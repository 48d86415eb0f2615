package check

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/pool"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/providers/oidc"
)

type diagnoser interface {
	Diagnose(context.Context) (oidc.Diagnosis, error)
	ListedScopes(context.Context) ([]string, error)
}

func diagnose(ctx context.Context, login providers.Provider) (oidc.Diagnosis, error) {
	return login.(diagnoser).Diagnose(ctx) // Every provider in the settings is one.
}

// credentialsLine is given the settings that hold the credentials, and those that lead to the token endpoint.
func credentialsLine(id string, found oidc.Diagnosis, credentials, endpoint string) line {
	if found.Unanswered == nil {
		return outcome(id, found.Credentials, "does not turn down the client's credentials", "check "+credentials)
	}
	l := outcome(id, found.Unanswered, "", "the client's credentials could not be tried; check "+endpoint)
	if !errors.Is(found.Unanswered, providers.ErrUnavailable) {
		l.status = warning // It may answer a real code better than a made-up one.
	}
	return l
}

func keysLine(id string, found oidc.Diagnosis, err error, setting string) line {
	return outcome(id, err, fmt.Sprintf("discovery and %d signing key(s)", found.Keys), "check "+setting+", and that this machine can reach it")
}

var errNoKeys = errors.New("the provider publishes no signing key")

func uniloginProbe(site *config.Site, clients *pool.Pool) probe {
	const id = config.UniloginID
	login := clients.Unilogin(site)
	return func(ctx context.Context) []line {
		found, err := diagnose(ctx, login)
		if err == nil && found.Keys == 0 {
			err = errNoKeys
		}
		if err != nil {
			return []line{keysLine(id, found, err, "UNILOGIN_WELLKNOWN_URL")}
		}
		return []line{keysLine(id, found, nil, ""), credentialsLine(id, found,
			"UNILOGIN_CLIENT_ID, and the secret in the CMS or UNILOGIN_CLIENT_SECRET", "that the secret can be read, and the token endpoint reached")}
	}
}

func providerProbe(site *config.Site, p config.Provider, clients *pool.Pool) probe {
	login, key := clients.OpenID(site, p), "providers."+p.ID
	return func(ctx context.Context) (lines []line) {
		found, err := diagnose(ctx, login)
		endpoint := key + ".token_url"
		if p.Issuer != "" {
			endpoint = "that this machine can reach its token endpoint"
			if err == nil && found.Keys == 0 && !slices.Equal(p.IDTokenAlgs, []string{"HS256"}) {
				err = errNoKeys
			}
			lines = append(lines, keysLine(p.ID, found, err, key+".issuer"))
		}
		if err != nil {
			return lines
		}
		lines = append(lines, credentialsLine(p.ID, found, "client_id, the secret or key, token_auth and assertion_audience under "+key, endpoint))
		if found.ListsOfflineAccess && !slices.Contains(p.Scopes, "offline_access") && p.SessionLifetime == 0 && !IsKeycloak(p.Issuer) {
			lines = append(lines, line{warning, p.ID, "it lists offline_access, without which most give no refresh token, so sessions end with their first token",
				"add offline_access to " + key + ".scopes, or set session_lifetime"})
		}
		listed, _ := login.(diagnoser).ListedScopes(ctx) // Discovery has just answered.
		lines = append(lines, slices.Concat(scopeLines(site, p, listed), demandLines(p, found))...)
		if p.BearerAudience != "" && !found.HasIntrospection {
			lines = append(lines, line{warning, p.ID, "accept_bearer has nowhere to introspect, so only tokens that are JWTs get in", "set " + key + ".introspection_url"})
		}
		return lines
	}
}
