package api

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/middleware"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
	"github.com/portner/portner/web"
)

// FailurePath is Portner's own page for a login that failed, there also behind a frontend.
const FailurePath = "/auth/error"

// movedParam marks a login that has been sent to the base URL, which a proxy that rewrites Host would hide.
const movedParam = "moved"

var errNoAttempt = errors.New("callback: this browser has no such login under way; it expired, was used, or began elsewhere")

func (h *Handlers) provider(c echo.Context) (*middleware.Provider, error) {
	if p := h.keeper.Provider(c.Param("provider")); p != nil {
		return p, nil
	}
	return nil, echo.ErrNotFound
}

func choice(p *middleware.Provider, returnTo string) web.Choice {
	return web.Choice{ID: p.ID, Label: p.Label, Description: p.Description, URL: withReturnTo("/auth/login/"+p.ID, returnTo)}
}

// Chooser is the page to choose a login.
func (h *Handlers) Chooser(c echo.Context) error {
	v, returnTo := middleware.VisitOf(c), localTarget(c.QueryParam("returnTo"))
	if v.Session != nil {
		return middleware.Redirect(c, h.landing(v, returnTo))
	}
	var page web.Chooser
	for _, p := range h.keeper.Providers {
		page.Choices = append(page.Choices, choice(p, returnTo))
	}
	return h.render(c, http.StatusOK, page)
}

// Providers lists the logins, for a frontend's own login sheet.
func (h *Handlers) Providers(c echo.Context) error {
	type entry struct {
		ID       string `json:"id"`
		Label    string `json:"label"`
		LoginURL string `json:"loginUrl"`
	}
	words, entries := h.pages.Words(c.Request()), []entry{}
	for _, p := range h.keeper.Providers {
		login := choice(p, "")
		entries = append(entries, entry{p.ID, words.Label(login), h.site.URL(login.URL)})
	}
	c.Response().Header().Set("Vary", "Accept-Language")
	return c.JSON(http.StatusOK, entries)
}

// Login starts a login, unless there is one already.
func (h *Handlers) Login(c echo.Context) error {
	p, err := h.provider(c)
	if err != nil {
		return err
	}
	v, returnTo := middleware.VisitOf(c), localTarget(c.QueryParam("returnTo"))
	if v.Session != nil {
		return middleware.Redirect(c, h.landing(v, returnTo))
	}
	if !h.reachedAtBaseURL(c.Request()) && !c.QueryParams().Has(movedParam) {
		// The attempt's cookie must be set where the callback will come.
		query := url.Values{movedParam: {"1"}}
		if returnTo = cmp.Or(returnTo, takeAppReturnTo(v)); returnTo != "" {
			query.Set("returnTo", returnTo)
		}
		return middleware.Redirect(c, h.site.URL("/auth/login/"+p.ID+"?"+query.Encode()))
	}
	return h.begin(c, p, session.NewAttempt(p.ID, returnTo))
}

// reachedAtBaseURL believes anyone's forwarded headers: all they can cause is a redirect to it.
func (h *Handlers) reachedAtBaseURL(r *http.Request) bool {
	first := func(name string) string {
		value, _, _ := strings.Cut(r.Header.Get(name), ",")
		return strings.TrimSpace(value)
	}
	asked := url.URL{Host: cmp.Or(first("X-Forwarded-Host"), r.Host)} // Cookies ignore the port.
	downgraded := first("X-Forwarded-Proto") == "http" && h.site.BaseURL.Scheme == "https"
	return strings.EqualFold(asked.Hostname(), h.site.BaseURL.Hostname()) && !downgraded
}

func (h *Handlers) begin(c echo.Context, p *middleware.Provider, attempt session.Attempt) error {
	address, err := h.keeper.Begin(c.Request().Context(), middleware.VisitOf(c), p, attempt)
	if err != nil {
		return h.fail(c, p, attempt.ReturnTo, err)
	}
	return middleware.Redirect(c, address)
}

// FormPost turns a provider's POST to the callback into a GET, since a POST from
// another site brings none of our cookies.
func (h *Handlers) FormPost(next echo.HandlerFunc) echo.HandlerFunc {
	return middleware.SmallBody(func(c echo.Context) error {
		r, p := c.Request(), h.keeper.Provider(c.Param("provider"))
		if r.Method != http.MethodPost || p == nil || !p.FormPost {
			return next(c)
		}
		query := url.Values{}
		for _, name := range []string{"code", "state", "iss", "error", "error_description"} {
			if value := r.PostFormValue(name); value != "" {
				query.Set(name, value)
			}
		}
		return middleware.Redirect(c, h.site.CallbackURL(p.ID)+"?"+query.Encode())
	})
}

// Callback finishes a login.
func (h *Handlers) Callback(c echo.Context) error {
	p, err := h.provider(c)
	if err != nil {
		return err
	}
	ctx, v := c.Request().Context(), middleware.VisitOf(c)
	_, adopts := p.Provider.(providers.Adopter)
	attempt, found := takeAttempt(v, p.ID, c.QueryParam("state"), adopts)
	// Keycloak's way of saying "start again" to a login page that was left open.
	expired := c.QueryParam("error") != "" && c.QueryParam("error_description") == "authentication_expired"

	switch {
	case adopts:
		err = h.keeper.FinishAdoption(ctx, v, p)
		if errors.Is(err, middleware.ErrLoggedOut) {
			// The last visitor's logout never reached the provider. Finish it.
			if address := h.keeper.LogoutURL(ctx, v, p, providers.Identity{}); address != "" {
				return middleware.Redirect(c, address)
			}
		}
	case expired && v.Session != nil: // Another tab has logged in.
	case expired && !attempt.Repeated:
		again := session.NewAttempt(p.ID, attempt.ReturnTo)
		again.Repeated = true
		return h.begin(c, p, again)
	case found:
		err = h.keeper.Finish(ctx, v, p, attempt, c.QueryParams())
	case v.Session == nil: // With a session, this is the Back button.
		err = errNoAttempt
		h.keeper.AuditLogin(v.Log(), p, "", err)
	}
	if err != nil {
		return h.fail(c, p, attempt.ReturnTo, err)
	}
	v.Jar.DropFailure()
	return middleware.Redirect(c, h.landing(v, attempt.ReturnTo))
}

// takeAttempt finds and drops the attempt that a callback answers. A stateless
// callback answers all of its provider's, of which the newest counts.
func takeAttempt(v *middleware.Visit, provider, state string, stateless bool) (taken session.Attempt, found bool) {
	for _, attempt := range v.Jar.Attempts().All() {
		if attempt.Provider == provider && (stateless || subtle.ConstantTimeCompare([]byte(attempt.State()), []byte(state)) == 1) {
			v.Jar.Attempts().Drop(attempt)
			taken, found = cmp.Or(taken, attempt), true
		}
	}
	return taken, found
}

// fail sends the visitor to the page for a login that did not succeed.
func (h *Handlers) fail(c echo.Context, p *middleware.Provider, returnTo string, cause error) error {
	v := middleware.VisitOf(c)
	result, reason := middleware.Outcome(cause)
	failure := session.Failure{Reason: reason, Refused: result == "refused", Provider: p.ID, ReturnTo: returnTo, Reference: v.ID()}
	if err := v.Jar.SetFailure(failure); err != nil {
		return err
	}
	if failure.Refused {
		return middleware.Redirect(c, h.site.URL(h.site.Paths.Refused))
	}
	return middleware.Redirect(c, h.site.URL(cmp.Or(p.FailedPath, FailurePath)))
}
