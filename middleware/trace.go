package middleware

import (
	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/tracing"
)

// Trace gives each request a span. With no tracer it is nil, and so left out.
func Trace(tracer *tracing.Tracer, proxies Proxies) echo.MiddlewareFunc {
	if tracer == nil {
		return nil
	}
	return step(func(c echo.Context, next echo.HandlerFunc) error {
		r, v := c.Request(), VisitOf(c)
		ctx := tracing.Continue(r)
		if proxies.Sent(r) {
			ctx = tracing.Vouch(ctx)
		}
		ctx, span := tracer.Request(ctx, v.Site.Name, r.Method, c.Path())
		defer func() { // Also when a broken stream aborts the handler.
			span.Answered(c.Response().Status)
			span.End()
		}()
		v.TraceID = span.TraceID()
		c.SetRequest(r.WithContext(ctx))
		return next(c)
	})
}
