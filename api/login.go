package api

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/session"
)

// FailurePath is Portner's own page for a login that failed, there also behind a frontend.
const FailurePath = "/auth/error"

// movedParam marks a login that has been sent to the base URL, which a proxy that rewrites Host would hide.
const movedParam = "moved"

// ForParam names the path whose rules are asked about, or a login must meet in place of returnTo. No redirect leads to it.
const ForParam = "for"

// againParam starts a login beside a session that has no token for a service.
const againParam = "again"

func (h *Handlers) provider(c echo.Context) (*lifecycle.Provider, error) {
	if p := h.Site.Provider(c.Param("provider")); p != nil {
		return p, nil
	}
	return nil, echo.ErrNotFound
}

// StepUpFirst takes a user whose login is too weak for returnTo from the chooser to a step-up.
// ingress-nginx sends every 401 to the chooser, so the way by returnTo would be a loop.
func (h *Handlers) StepUpFirst(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		s, returnTo := middleware.VisitOf(c).Active, localTarget(c.QueryParam("returnTo"))
		if s != nil && returnTo != "" && h.Site.Rules.ForURL(rules.Target(returnTo), http.MethodGet).Judge(s) == rules.StepUp {
			return middleware.Redirect(c, h.Site.URL(loginPath(c, h.Site.Provider(s.Type), returnTo)))
		}
		return next(c)
	}
}

// Login starts a login, unless there is one already that is good enough for where it leads.
func (h *Handlers) Login(c echo.Context) error {
	p, err := h.provider(c)
	if err != nil {
		return err
	}
	v, returnTo := middleware.VisitOf(c), localTarget(c.QueryParam("returnTo"))
	methods := h.Site.Rules.MethodsOf(nil, c.QueryParams()[middleware.MethodParam]...)
	if !c.QueryParams().Has(ForParam) {
		methods = []string{http.MethodGet}
	}
	demands := h.Site.Rules.ForURL(rules.Target(cmp.Or(c.QueryParam(ForParam), returnTo)), methods...)
	again := c.QueryParams().Has(againParam) && h.Site.SendsTokenOf(p.ID) && !p.Adopts() && !v.FromAnotherSite()
	if s := v.Active; s != nil && !again && (s.Type != p.ID || p.Adopts() || demands.Judge(s) != rules.StepUp) {
		return middleware.Redirect(c, h.landing(v, returnTo))
	}
	if !h.reachedAtBaseURL(c.Request()) && !c.QueryParams().Has(movedParam) {
		// The attempt's cookie must be set where the callback will come.
		query := loginParams(c, p)
		query.Set(movedParam, "1")
		for _, name := range []string{ForParam, middleware.MethodParam, againParam} {
			query[name] = c.QueryParams()[name]
		}
		if returnTo = cmp.Or(returnTo, takeAppReturnTo(v)); returnTo != "" {
			query.Set("returnTo", returnTo)
		}
		return middleware.Redirect(c, h.Site.URL("/auth/login/"+p.ID+"?"+query.Encode()))
	}
	attempt := session.NewAttempt(p.ID, returnTo)
	attempt.Params = loginParams(c, p).Encode()
	if h.Site.SkipChooser && !middleware.OpensPage(c.Request()) {
		h.Links.remember(attempt)
	}
	return h.begin(c, p, aimingAt(demands, attempt))
}

// aimingAt has an attempt ask for the level that the demands need.
func aimingAt(demands rules.Demands, attempt session.Attempt) session.Attempt {
	if level, _ := demands.Level(); demands.Accept(attempt.Provider) {
		attempt.ACR, attempt.MaxAge = strings.Join(level.ACR, " "), level.MaxAge
	}
	return attempt
}

// reachedAtBaseURL believes anyone's forwarded headers: all they can cause is a redirect to it.
func (h *Handlers) reachedAtBaseURL(r *http.Request) bool {
	scheme, host := requested.InBrowser(r)
	asked := url.URL{Host: host} // Cookies ignore the port.
	downgraded := scheme == "http" && h.Site.BaseURL.Scheme == "https"
	return strings.EqualFold(asked.Hostname(), h.Site.BaseURL.Hostname()) && !downgraded
}

func (h *Handlers) begin(c echo.Context, p *lifecycle.Provider, attempt session.Attempt) error {
	address, err := h.Logins.Begin(c.Request().Context(), &middleware.VisitOf(c).Visit, p, attempt)
	if err != nil {
		return h.fail(c, p, attempt.ReturnTo, err)
	}
	return middleware.Redirect(c, address)
}
