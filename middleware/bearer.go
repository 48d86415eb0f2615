package middleware

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/hook"
	"github.com/portner/portner/providers"
)

const vettedFor = time.Minute

// Errors that are answered as JSON, whoever asks.
var (
	ErrLoginRequired = echo.NewHTTPError(http.StatusUnauthorized, "login_required")
	errInvalidToken  = echo.NewHTTPError(http.StatusUnauthorized, "invalid_token")
	errCannotVerify  = echo.NewHTTPError(http.StatusServiceUnavailable, "unavailable")
)

// Authenticate fails unless the visitor has a session or an accepted bearer token.
func (k *Keeper) Authenticate(c echo.Context) error {
	v := VisitOf(c)
	if v.Session != nil {
		return nil
	}
	scheme, token, _ := strings.Cut(c.Request().Header.Get("Authorization"), " ")
	verdict, challenge := ErrLoginRequired, ""
	for _, p := range k.Providers {
		verifier, ok := p.Provider.(providers.BearerVerifier)
		if !ok {
			continue
		}
		if challenge = "Bearer"; !strings.EqualFold(scheme, "Bearer") {
			break
		}
		who, err := verifier.VerifyBearer(c.Request().Context(), strings.TrimSpace(token))
		if err == nil {
			err = k.vet(c.Request().Context(), p, who)
		}
		if err == nil {
			v.bearer = newSession(p, who, nil)
			return nil
		}
		v.Log().Info("a bearer token was not accepted", "provider", p.ID, "error", err)
		if errors.Is(err, providers.ErrUnavailable) {
			verdict = errCannotVerify
		} else if verdict != errCannotVerify {
			verdict = errInvalidToken
		}
	}
	if verdict == errInvalidToken {
		challenge += ` error="invalid_token"`
	}
	if challenge != "" {
		c.Response().Header().Set("WWW-Authenticate", challenge)
	}
	return verdict
}

// vet asks the login hook, so that whoever it refuses cannot come in with a token instead.
func (k *Keeper) vet(ctx context.Context, p *Provider, who providers.Identity) error {
	if k.Site.Hook == nil {
		return nil
	}
	verdict, err := k.Memory.vetted.At(digest.Text(k.Site.Name, p.ID, who.Subject)).Get(ctx, func(ctx context.Context) (cached.Answer[error], error) {
		_, err := hook.Call(ctx, k.Outside, k.Site, p.ID, who)
		if errors.Is(err, providers.ErrUnavailable) {
			return cached.Answer[error]{}, err
		}
		return cached.Answer[error]{Value: err, Fresh: vettedFor}, nil
	})
	return cmp.Or(err, verdict)
}
