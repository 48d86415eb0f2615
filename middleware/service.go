package middleware

import (
	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/config"
)

// Service is the API that a request is for.
type Service struct {
	config.Service
	Name string
	// Rest is what follows the service's own part of the path, still escaped. It is empty or starts with a slash.
	Rest string
}

// IdentifyForService finds the user where the service's own settings need one, with or without a rule.
func (a *Access) IdentifyForService(c echo.Context) error {
	if v := VisitOf(c); v.User() == nil && v.Service.NeedsUser() {
		return a.authenticate(c)
	}
	return nil
}

// ClassifyService is Classify for a request whose service has been found.
func (a *Access) ClassifyService(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		v := VisitOf(c)
		v.path = config.ServicePrefix + v.Service.Name + v.Service.Rest
		a.readMethods(v, c.Request().Method)
		v.Demands = a.site.Rules.ForService(v.Service.Name, v.Service.Rest, v.methods...)
		v.Protected = len(v.Demands) > 0
		return next(c)
	}
}
