package api

import (
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/requested"
	"github.com/portner/portner/middleware"
)

// ServiceByName finds the service that the path names after config.ServicePrefix.
func ServiceByName(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		v, path := middleware.VisitOf(c), strings.TrimPrefix(requested.EscapedPath(c.Request().URL), config.ServicePrefix)
		name, _, _ := strings.Cut(path, "/")
		service, ok := v.Site.Services[name]
		if !ok {
			return echo.ErrNotFound
		}
		v.Service = &middleware.Service{Service: service, Name: name, Rest: path[len(name):]}
		return next(c)
	}
}

// ServiceByPath is ServiceByName for the routes at one service's own path.
func ServiceByPath(name string) echo.MiddlewareFunc {
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			v := middleware.VisitOf(c)
			service := v.Site.Services[name]
			v.Service = &middleware.Service{Service: service, Name: name, Rest: strings.TrimPrefix(requested.EscapedPath(c.Request().URL), service.Path)}
			return next(c)
		}
	}
}
