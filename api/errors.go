package api

import (
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/middleware"
	"github.com/portner/portner/web"
)

var reasons = map[int]string{
	http.StatusNotFound:        "missing",
	http.StatusTooManyRequests: "busy",
	http.StatusBadGateway:      "down",
}

// Error answers a handler's error in fixed words, with a reference to the log.
func (h *Handlers) Error(err error, c echo.Context) {
	r, v := c.Request(), middleware.VisitOf(c)
	failure, expected := errors.AsType[*echo.HTTPError](err)
	if !expected {
		failure = echo.ErrInternalServerError.WithInternal(err)
	}
	if failure.Internal != nil {
		v.Log().Error("request failed", "status", failure.Code, "error", failure.Internal)
	}
	if c.Response().Committed {
		return
	}
	if !wantsPage(r, failure) {
		_ = h.errorJSON(c, failure) // The visitor has gone.
		return
	}
	page := web.Problem{Reason: "broken"}
	if reason, ok := reasons[failure.Code]; ok {
		page.Reason = reason
	}
	if failure.Internal != nil {
		page.Reference = v.ID()
	}
	if r.Method == http.MethodGet && (page.Reason == "busy" || page.Reason == "down") {
		page.RetryURL = h.site.URL(r.URL.RequestURI())
	}
	if err := h.render(c, failure.Code, page); err != nil {
		v.Log().Error("request failed", "error", err)
		_ = c.NoContent(failure.Code)
	}
}

func wantsPage(r *http.Request, failure *echo.HTTPError) bool {
	forPrograms := strings.HasPrefix(r.URL.Path, servicePrefix) || strings.HasPrefix(r.URL.Path, "/auth/backchannel-logout/")
	return !forPrograms && !middleware.IsScript(r) && failure.Code != http.StatusUnauthorized
}

func (h *Handlers) errorJSON(c echo.Context, failure *echo.HTTPError) error {
	body := map[string]string{"error": strings.ReplaceAll(strings.ToLower(fmt.Sprint(failure.Message)), " ", "_")}
	if failure.Internal != nil {
		body["reference"] = middleware.VisitOf(c).ID()
	}
	if failure.Code == http.StatusUnauthorized {
		body["loginUrl"] = h.site.URL("/auth/login")
	}
	c.Response().Header().Set("Cache-Control", "no-store")
	return c.JSON(failure.Code, body)
}
