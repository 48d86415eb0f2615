// Package web is what Portner itself shows a browser: its pages, in the
// words of package texts, and the browser client. All of it is embedded.
package web

import (
	"bytes"
	"cmp"
	"context"
	"embed"
	"fmt"
	"html/template"
	"net/http"
	"sync"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/texts"
	"github.com/portner/portner/session"
)

// There is no form-action: browsers apply it to the redirects after a logout,
// and those lead wherever the provider chooses.
const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
	"connect-src 'self'; base-uri 'none'; frame-ancestors 'none'"

//go:embed templates assets client/client.js
var files embed.FS

var templates = sync.OnceValue(func() *template.Template {
	return template.Must(template.ParseFS(files, "templates/*.html"))
})

// Pages renders the pages of one site.
type Pages struct {
	look  config.Look
	host  string
	texts texts.Catalog
	// libraryName is nil for a site with no CMS.
	libraryName func(context.Context) string
	assets      map[string]asset
}

// New returns the pages of a site.
func New(site *config.Site, libraryName func(context.Context) string) *Pages {
	wording := texts.Neutral
	if site.IsLibrary() {
		wording = texts.Library
	}
	return &Pages{look: site.Look, host: site.Name, texts: wording.With(site.Look.Texts), libraryName: libraryName, assets: siteAssets(site.Look)}
}

// Page is one of the pages below.
type Page interface{ template() string }

// Chooser is the page to choose a login.
type Chooser struct {
	Choices []Choice
	// HasWayBack means that the front page needs no login.
	HasWayBack bool
}

// Choice is one login. Portner's own two have texts of their own, by their ID.
type Choice struct{ ID, Label, Description, URL string }

// ConfirmLogout asks before a logout that another site linked to.
type ConfirmLogout struct{}

// Leaving follows a logout: it has the browser forget the site's pages, and moves on.
type Leaving struct {
	NextURL string
	// Unique keeps a service worker from answering for the gateway out of its own cache.
	Unique string
}

// Problem explains what went wrong, and what to do next.
type Problem struct {
	// Reason chooses the words; one with none of its own reads as a refusal.
	Reason    string
	Reference string
	// User, if set, names who is logged in.
	User string
	// RetryURL, if set, tries the same again. ChooseURL leads to the chooser.
	RetryURL, ChooseURL string
}

// Front is the front page of a site with no frontend.
type Front struct{ LoggedIn bool }

// Profile is the profile page of a site with no frontend.
type Profile struct {
	Session *session.Session
	Login   Choice
	// RefreshLead is how long before its token expires that the session is refreshed.
	RefreshLead time.Duration
	// CallsAPI makes the page try APIURL, or else the service named "demo".
	CallsAPI     bool
	APIURL       string
	LinksToAdmin bool
}

// Admin shows a site with no frontend that its rule for /admin let the user in.
type Admin struct{}

func (Chooser) template() string       { return "chooser" }
func (ConfirmLogout) template() string { return "logout" }
func (Leaving) template() string       { return "leaving" }
func (Problem) template() string       { return "problem" }
func (Front) template() string         { return "front" }
func (Profile) template() string       { return "profile" }
func (Admin) template() string         { return "admin" }

// view is what a template sees.
type view struct {
	Words
	Site    string
	HasLogo bool
	Page    Page
}

// Render answers with a page.
func (p *Pages) Render(w http.ResponseWriter, r *http.Request, status int, page Page) error {
	data := view{Words: p.Words(r), Site: p.look.Name, HasLogo: p.look.Logo != nil, Page: page}
	if data.Site == "" && p.libraryName != nil {
		data.Site = p.libraryName(r.Context())
	}
	data.Site = cmp.Or(data.Site, data.T("site"), p.host)

	var body bytes.Buffer
	if err := templates().ExecuteTemplate(&body, page.template(), data); err != nil {
		return fmt.Errorf("rendering the %s page: %w", page.template(), err)
	}
	header := w.Header()
	header.Set("Content-Type", "text/html; charset=utf-8")
	header.Set("Content-Language", data.Language)
	header.Set("Content-Security-Policy", contentSecurityPolicy)
	header.Set("Cache-Control", "no-store")
	header.Set("Referrer-Policy", "same-origin")
	header.Set("X-Content-Type-Options", "nosniff")
	header.Add("Vary", "Accept-Language")
	w.WriteHeader(status)
	_, _ = body.WriteTo(w) // The visitor has gone.
	return nil
}
