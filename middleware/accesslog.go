package middleware

import (
	"time"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/logs"
)

const maxLoggedPath = 256

// AccessLog writes a line for each request. The query is left out: it can hold
// a code, or what a child searched for.
func AccessLog(proxies Proxies) echo.MiddlewareFunc {
	return step(func(c echo.Context, next echo.HandlerFunc) error {
		r, v, began := c.Request(), VisitOf(c), time.Now()
		c.Response().Header()["X-Request-Id"] = []string{v.ID()}
		defer func() { // Also when a broken stream aborts the handler.
			logs.Access(r.Context(), v.Site.Log, logs.Request{
				ID: v.ID(), TraceID: v.TraceID, Method: r.Method, Path: r.URL.Path[:min(len(r.URL.Path), maxLoggedPath)],
				Status: c.Response().Status, Began: began, Ended: time.Now(), Client: proxies.Client(r),
			})
		}()
		return next(c)
	})
}
