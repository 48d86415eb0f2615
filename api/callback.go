package api

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/url"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

var errNoAttempt = errors.New("callback: this browser has no such login under way; it expired, was used, or began elsewhere")

// FormPost turns a provider's POST to the callback into a GET, since a POST from
// another site brings none of our cookies.
func (h *Handlers) FormPost(next echo.HandlerFunc) echo.HandlerFunc {
	return middleware.SmallBody(func(c echo.Context) error {
		r, p := c.Request(), h.Site.Provider(c.Param("provider"))
		if r.Method != http.MethodPost || p == nil || !p.FormPost {
			return next(c)
		}
		query := url.Values{}
		for _, name := range []string{"code", "state", "iss", "error", "error_description"} {
			if value := r.PostFormValue(name); value != "" {
				query.Set(name, value)
			}
		}
		return middleware.Redirect(c, h.Site.CallbackURL(p.ID)+"?"+query.Encode())
	})
}

// Callback finishes a login.
func (h *Handlers) Callback(c echo.Context) error {
	p, err := h.provider(c)
	if err != nil {
		return err
	}
	if p.Adopts() {
		return h.adoptionCallback(c, p)
	}
	ctx, v := c.Request().Context(), middleware.VisitOf(c)
	attempt, found := takeAttempts(v, func(a session.Attempt) bool { // state ties the callback to this browser (RFC 6749, section 10.12).
		return a.Provider == p.ID && subtle.ConstantTimeCompare([]byte(a.State()), []byte(c.QueryParam("state"))) == 1
	})
	// Keycloak's way of saying "start again" to a login page that was left open.
	expired := c.QueryParam("error") != "" && c.QueryParam("error_description") == "authentication_expired"
	if link := h.Links.take(c.QueryParam("state")); !found {
		attempt.ReturnTo = link
	}

	switch {
	case v.Active != nil && (expired || !found): // Another tab has logged in, or this is the Back button.
	case expired && !attempt.Repeated:
		again := session.NewAttempt(p.ID, attempt.ReturnTo)
		again.Repeated, again.ACR, again.MaxAge, again.Params = true, attempt.ACR, attempt.MaxAge, attempt.Params
		return h.begin(c, p, again)
	case found:
		err = h.Logins.Finish(ctx, &v.Visit, p, attempt, c.QueryParams())
	case attempt.ReturnTo != "" && c.QueryParam("error") == "":
		return h.followLink(c, p, attempt.ReturnTo)
	default:
		err = errNoAttempt
		h.Logins.Record(ctx, &v.Visit, p, providers.Identity{}, err)
	}
	return h.afterCallback(c, p, attempt.ReturnTo, err)
}

// adoptionCallback has no state, so it answers all of its provider's attempts.
func (h *Handlers) adoptionCallback(c echo.Context, p *lifecycle.Provider) error {
	ctx, v := c.Request().Context(), middleware.VisitOf(c)
	attempt, _ := takeAttempts(v, func(a session.Attempt) bool { return a.Provider == p.ID })
	err := h.Adoption.Finish(ctx, &v.Visit, p)
	if errors.Is(err, lifecycle.ErrLoggedOut) {
		// The last visitor's logout never reached the provider. Finish it.
		if address := h.Logouts.ProviderPage(ctx, &v.Visit, p, providers.Identity{}); address != "" {
			return middleware.Redirect(c, address)
		}
	}
	return h.afterCallback(c, p, attempt.ReturnTo, err)
}

// takeAttempts drops the attempts that a callback answers, and returns the newest.
func takeAttempts(v *middleware.Visit, answered func(session.Attempt) bool) (newest session.Attempt, found bool) {
	for _, attempt := range v.Jar.Attempts().All() {
		if answered(attempt) {
			v.Jar.Attempts().Drop(attempt)
			newest, found = cmp.Or(newest, attempt), true
		}
	}
	return newest, found
}

func (h *Handlers) afterCallback(c echo.Context, p *lifecycle.Provider, returnTo string, err error) error {
	if err != nil {
		return h.fail(c, p, returnTo, err)
	}
	v := middleware.VisitOf(c)
	v.Jar.DropFailure()
	return middleware.Redirect(c, h.landing(v, returnTo))
}

// fail sends the visitor to the page for a login that did not succeed.
func (h *Handlers) fail(c echo.Context, p *lifecycle.Provider, returnTo string, cause error) error {
	v := middleware.VisitOf(c)
	result, reason := lifecycle.Outcome(cause)
	failure := session.Failure{Reason: reason, Refused: result == "refused", Provider: p.ID, ReturnTo: returnTo, Reference: v.ID()}
	if err := v.Jar.SetFailure(failure); err != nil {
		return err
	}
	if failure.Refused {
		return middleware.Redirect(c, h.Site.URL(h.Site.Paths.Refused))
	}
	return middleware.Redirect(c, h.Site.URL(cmp.Or(p.FailedPath, FailurePath)))
}
