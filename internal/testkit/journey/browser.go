// Package journey lets a test play a user: a browser with a cookie jar, and a
// network whose services can be made to fail. Only tests import it.
package journey

import (
	"context"
	"encoding/json"
	"html"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

const maxRedirects = 12

// Browser visits one site, and wherever that leads.
type Browser struct {
	t         testing.TB
	transport http.RoundTripper
	site      string
	Jar       *Jar
}

// Page is one response.
type Page struct {
	URL    *url.URL
	Status int
	Header http.Header
	Body   string
}

// NewBrowser returns a browser with no cookies.
func NewBrowser(t testing.TB, transport http.RoundTripper, site string) *Browser {
	return &Browser{t: t, transport: transport, site: site, Jar: &Jar{}}
}

// Copy returns another browser with a copy of this one's cookies.
func (b *Browser) Copy() *Browser { return b.CopyTo(b.transport) }

// CopyTo is Copy for a browser that takes another way to the site.
func (b *Browser) CopyTo(transport http.RoundTripper) *Browser {
	return &Browser{t: b.t, transport: transport, site: b.site, Jar: b.Jar.clone()}
}

// Try makes one request. target may be a path on the site; headers are names and values in turn.
func (b *Browser) Try(ctx context.Context, method, target, body string, headers ...string) (*Page, error) {
	if strings.HasPrefix(target, "/") {
		target = b.site + target
	}
	request, err := http.NewRequestWithContext(ctx, method, target, strings.NewReader(body))
	if err != nil {
		return nil, err
	}
	if cookies := b.Jar.Header(request.URL); cookies != "" {
		request.Header.Set("Cookie", cookies)
	}
	for i := 0; i+1 < len(headers); i += 2 {
		if request.Header.Set(headers[i], headers[i+1]); headers[i] == "Host" {
			request.Host = headers[i+1]
		}
	}
	response, err := b.transport.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	content, err := io.ReadAll(io.LimitReader(response.Body, 16<<20))
	for _, line := range response.Header["Set-Cookie"] {
		b.Jar.Set(request.URL, line)
	}
	return &Page{URL: request.URL, Status: response.StatusCode, Header: response.Header, Body: string(content)}, err
}

// Do is Try for a request that must get an answer.
func (b *Browser) Do(method, target, body string, headers ...string) *Page {
	b.t.Helper()
	page, err := b.Try(context.Background(), method, target, body, headers...)
	if err != nil {
		b.t.Errorf("%s %s: %v", method, target, err) // Not Fatal, so that any goroutine may browse.
		return &Page{URL: &url.URL{}}
	}
	return page
}

// Get makes one request, and follows no redirect.
func (b *Browser) Get(target string, headers ...string) *Page {
	b.t.Helper()
	return b.Do(http.MethodGet, target, "", headers...)
}

// PostForm posts a form, and follows no redirect.
func (b *Browser) PostForm(target string, form url.Values) *Page {
	b.t.Helper()
	return b.Do(http.MethodPost, target, form.Encode(), "Content-Type", "application/x-www-form-urlencoded")
}

// Visit follows redirects to the end.
func (b *Browser) Visit(target string, headers ...string) *Page {
	b.t.Helper()
	page := b.Get(target, headers...)
	for hops := 0; page.Location() != ""; hops++ {
		if hops == maxRedirects {
			b.t.Errorf("a redirect loop at %s", page.URL)
			break
		}
		page = b.Get(page.Location(), headers...)
	}
	return page
}

// Callback goes to a login, picks a user at the stand-in, and returns the callback's URL unvisited.
func (b *Browser) Callback(start, user string) string {
	b.t.Helper()
	page := b.Visit(start)
	link := page.Link(user)
	if link == "" {
		b.t.Errorf("%s offers no %q: %d %.300s", page.URL, user, page.Status, page.Body)
		return "/"
	}
	return b.Get(link).Location()
}

// Login logs in with a provider, and returns the page where that ends.
func (b *Browser) Login(provider, user string) *Page {
	b.t.Helper()
	return b.Visit(b.Callback("/auth/login/"+provider, user))
}

// Session is the answer of /auth/session.
type Session struct {
	IsLoggedIn   bool
	Type         string
	Expires      string
	Ends         string `json:"refresh_expires"`
	User         map[string]any
	Pupil        *struct{ InstitutionIDs []string } `json:"uniLoginUserInfo"`
	PatronToken  string                             `json:"adgangsplatformenUserToken"`
	LibraryToken string                             `json:"adgangsplatformenLibraryToken"`
	AccessToken  string
}

// Session asks /auth/session.
func (b *Browser) Session() (session Session) {
	b.t.Helper()
	page := b.Get("/auth/session")
	if err := json.Unmarshal([]byte(page.Body), &session); err != nil || page.Status != http.StatusOK {
		b.t.Errorf("/auth/session answered %d %q", page.Status, page.Body)
	}
	return session
}

// Is fails the test unless the session has this type.
func (b *Browser) Is(sessionType string) Session {
	b.t.Helper()
	session := b.Session()
	if session.Type != sessionType || session.IsLoggedIn == (sessionType == "anonymous") {
		b.t.Errorf("the session is %q (logged in: %t), want %q", session.Type, session.IsLoggedIn, sessionType)
	}
	return session
}

// Location returns where a redirect leads, or "".
func (p *Page) Location() string { return p.resolve(p.Header.Get("Location")) }

// Link returns where the link with this id leads, or "".
func (p *Page) Link(id string) string {
	_, rest, _ := strings.Cut(p.Body, `id="`+id+`" href="`)
	href, _, _ := strings.Cut(rest, `"`)
	return p.resolve(html.UnescapeString(href))
}

func (p *Page) resolve(reference string) string {
	if target, err := p.URL.Parse(reference); err == nil && reference != "" {
		return target.String()
	}
	return ""
}
