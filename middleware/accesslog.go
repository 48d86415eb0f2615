package middleware

import (
	"log/slog"
	"time"

	"github.com/labstack/echo/v4"
)

const maxLoggedPath = 256

// AccessLog writes a line for each request. The query is left out: it can hold
// a code, or what a child searched for.
func AccessLog(proxies Proxies) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			r, v, began := c.Request(), VisitOf(c), time.Now()
			c.Response().Header().Set("X-Request-Id", v.ID())
			defer func() { // Also when a broken stream aborts the handler.
				v.Site.Log.LogAttrs(r.Context(), slog.LevelInfo, "request",
					slog.String("request_id", v.ID()),
					slog.String("method", r.Method),
					slog.String("path", r.URL.Path[:min(len(r.URL.Path), maxLoggedPath)]),
					slog.Int("status", c.Response().Status),
					slog.Float64("ms", float64(time.Since(began).Microseconds())/1000),
					slog.String("client", proxies.Client(r).String()))
			}()
			return next(c)
		}
	}
}
