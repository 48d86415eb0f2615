package middleware

import (
	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/cms"
	"github.com/portner/portner/session"
)

// LibraryToken gives each visitor the site's token: in a cookie of its own, and in
// the session, where the frontend reads it while rendering. It comes before Upkeep.
func LibraryToken(library *cms.Client) echo.MiddlewareFunc {
	return step(func(c echo.Context, next echo.HandlerFunc) error {
		v := VisitOf(c)
		if v.asset {
			return next(c)
		}
		if token := library.LibraryTokenSoon(c.Request().Context()); token.Value != "" {
			v.LibraryToken, v.Extra = token.Value, (*libraryToken)(&v.LibraryToken)
			v.Jar.SetLibraryToken(token.Value, token.Expires)
		}
		return next(c)
	})
}

type libraryToken string

func (t *libraryToken) AddTo(s *session.Facts) *session.Facts {
	return s.WithLibraryToken(string(*t))
}
