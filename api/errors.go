package api

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/web"
)

var reasons = map[int]string{
	http.StatusForbidden:          "forbidden",
	http.StatusNotFound:           "missing",
	http.StatusTooManyRequests:    "busy",
	http.StatusBadGateway:         "down",
	http.StatusServiceUnavailable: "down",
}

// Errors answers a handler's error in fixed words, with a reference to the log.
func (h *Handlers) Errors(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if err := next(c); err != nil {
			return h.answerError(c, err)
		}
		return nil
	}
}

func (h *Handlers) answerError(c echo.Context, err error) error {
	r, v := c.Request(), middleware.VisitOf(c)
	failure, expected := errors.AsType[*echo.HTTPError](err)
	if !expected {
		failure = echo.ErrInternalServerError.WithInternal(err)
	}
	if failure.Internal != nil {
		v.Log().Error("request failed", "status", failure.Code, "error", failure.Internal)
	}
	if c.Response().Committed {
		return nil
	}
	if !wantsPage(r, v, failure) {
		return h.errorJSON(c, failure)
	}
	page := web.Problem{Reason: "broken"}
	if reason, ok := reasons[failure.Code]; ok {
		page.Reason = reason
	}
	if failure.Internal != nil {
		page.Reference = v.ID()
	}
	if errors.Is(err, middleware.ErrForbidden) {
		user := v.User()
		page.Reference, page.User = v.ID(), cmp.Or(user.Text("email"), user.Text("name"), user.Text("username"), user.Meta.Subject)
	}
	if r.Method == http.MethodGet && (page.Reason == "busy" || page.Reason == "down") {
		page.RetryURL = h.Site.URL(r.URL.RequestURI())
	}
	return h.render(c, failure.Code, page)
}

func wantsPage(r *http.Request, v *middleware.Visit, failure *echo.HTTPError) bool {
	forPrograms := v.Service != nil || strings.HasPrefix(r.URL.Path, config.ServicePrefix) || strings.HasPrefix(r.URL.Path, "/auth/backchannel-logout/")
	return !forPrograms && !middleware.IsScript(r) && failure.Code != http.StatusUnauthorized
}

func (h *Handlers) errorJSON(c echo.Context, failure *echo.HTTPError) error {
	body := map[string]string{"error": strings.ReplaceAll(strings.ToLower(fmt.Sprint(failure.Message)), " ", "_")}
	if failure.Internal != nil {
		body["reference"] = middleware.VisitOf(c).ID()
	}
	if failure.Code == http.StatusUnauthorized {
		v := middleware.VisitOf(c)
		body["loginUrl"] = h.Site.URL("/auth/login")
		if v.Active != nil && v.LoginURL != "" {
			body["loginUrl"] = v.LoginURL
		}
		middleware.RedirectAction(c, cmp.Or(v.LoginURL, h.Site.LoginURL(c.Request().URL.RequestURI())))
	}
	c.Response().Header().Set("Cache-Control", "no-store")
	return c.JSON(failure.Code, body)
}
