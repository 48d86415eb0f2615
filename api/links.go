package api

import (
	"net/http"
	"regexp"
	"strings"

	"github.com/labstack/echo/v4"

	"github.com/portner/portner/internal/cached"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/lifecycle"
	"github.com/portner/portner/internal/rules"
	"github.com/portner/portner/middleware"
	"github.com/portner/portner/session"
)

// An office program follows a link's redirects itself, and hands the browser the last URL. With
// skip_chooser that is the provider's, and the browser then comes to the callback with no attempt's cookie.

// officeProgram matches those that are known. They are shown the chooser, whose URL a browser can take up at any replica.
var officeProgram = regexp.MustCompile(`(?i)ms-?office|microsoft office|libreoffice|\b(word|excel|powerpoint)/`)

const linksBytes = 256 << 10

// Links remembers, for all other programs, where the logins that began at this replica were to lead.
type Links struct {
	byState *cached.Sized[[16]byte, string]
}

// NewLinks returns an empty Links.
func NewLinks() Links { return Links{cached.NewSized[[16]byte, string](linksBytes)} }

func (l Links) remember(attempt session.Attempt) {
	if attempt.ReturnTo != "" {
		l.byState.Add(digest.Sum(attempt.State()), strings.Clone(attempt.ReturnTo), len(attempt.ReturnTo))
	}
}

// take returns "" the second time.
func (l Links) take(state string) (returnTo string) {
	returnTo, _ = l.byState.Get(digest.Sum(state))
	l.byState.Remove(digest.Sum(state))
	return returnTo
}

// followLink does what following the link in this browser would have. The callback's code is never used: nothing ties it to this browser.
func (h *Handlers) followLink(c echo.Context, p *lifecycle.Provider, returnTo string) error {
	if !h.skipsChooser(middleware.VisitOf(c)) {
		return middleware.Redirect(c, h.Site.LoginURL(returnTo))
	}
	// This attempt is not remembered, so a browser that takes no cookies cannot loop.
	return h.begin(c, p, aimingAt(h.Site.Rules.ForURL(rules.Target(returnTo), http.MethodGet), session.NewAttempt(p.ID, returnTo)))
}
