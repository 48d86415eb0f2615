package standin

import (
	"encoding/json"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/portner/portner/internal/cached"
)

const (
	// Consumer is the CMS's GraphQL user.
	Consumer   = "go_graphql"
	cookieHash = "0123456789abcdef0123456789abcdef"
)

// CMSSettings is how a CMS is set up. What is empty is null in its answers.
type CMSSettings struct {
	LibraryName, Municipality, UniloginSecret, LoginURL, LogoutURL string
	// CookieDomain is the parent domain, where the site has a host of its own.
	CookieDomain                    string
	UserTokenLife, LibraryTokenLife time.Duration
	// Open is for development: login_hint needs no page.
	Open bool
}

// CMSTally counts what a CMS has been asked.
type CMSTally struct{ UserTokens, LibraryTokens, Settings, Logouts int }

// CMS imitates a library's Drupal site, with Adgangsplatformen behind it.
type CMS struct {
	Password   string
	CookieName string
	url, site  string

	mu       sync.Mutex
	settings CMSSettings
	tally    CMSTally
	library  cmsToken
	visitors *lru.Cache[string, cmsToken] // by cookie
	tokens   *lru.Cache[string, cmsToken] // by value
}

type cmsToken struct {
	value, owner string
	expires      time.Time
}

var cmsUsers = []link{
	{ID: "patron", Label: "Test Låner", Note: "A patron. Gets in."},
	{ID: "other", Label: "Anden Låner", Note: "Another patron. Gets in."},
	{ID: "editor", Label: "An editor", Note: "Has a CMS login, but no patron's token."},
}

// NewCMS returns the CMS at base, which sends its patrons back to site.
func NewCMS(base, site string) *CMS {
	c := &CMS{
		Password: secret(), CookieName: "SESS" + cookieHash, url: base, site: site,
		visitors: cached.NewLRU[string, cmsToken](maxEntries), tokens: cached.NewLRU[string, cmsToken](maxEntries),
		settings: CMSSettings{
			LibraryName: "Eksempelby Bibliotek", Municipality: "101", LoginURL: base + "/login", LogoutURL: base + "/logout",
			UserTokenLife: 8 * time.Hour, LibraryTokenLife: 24 * time.Hour,
		},
	}
	if strings.HasPrefix(base, "https:") {
		c.CookieName = "S" + c.CookieName
	}
	return c
}

// Adjust changes the settings.
func (c *CMS) Adjust(change func(*CMSSettings)) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change(&c.settings)
}

// Tally returns the counts so far.
func (c *CMS) Tally() CMSTally {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.tally
}

func (c *CMS) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var request struct{ Query string }
	isQuery := r.Header.Get("Content-Type") == "application/json" && json.NewDecoder(io.LimitReader(r.Body, 1<<20)).Decode(&request) == nil
	c.mu.Lock()
	defer c.mu.Unlock()
	switch route := r.Method + " " + r.URL.Path; {
	case route == "GET /login" && c.settings.Open && slices.ContainsFunc(cmsUsers, func(user link) bool { return user.ID == r.URL.Query().Get("login_hint") }):
		c.logIn(w, r, r.URL.Query().Get("login_hint"))
	case route == "GET /login":
		links := slices.Clone(cmsUsers)
		for i := range links {
			links[i].URL = c.url + "/choose?user=" + links[i].ID
		}
		writeLoginPage(w, "Adgangsplatformen", links)
	case route == "GET /choose":
		c.logIn(w, r, r.URL.Query().Get("user"))
	case route == "GET /logout":
		c.logOut(w, r)
	case route == "POST /graphql" && isQuery:
		c.answer(w, r, strings.Join(strings.Fields(request.Query), " "))
	default:
		http.NotFound(w, r)
	}
}

func (c *CMS) setCookie(w http.ResponseWriter, value string, maxAge int) {
	http.SetCookie(w, &http.Cookie{ //nolint:gosec // Secure wherever the CMS has https.
		Name: c.CookieName, Value: value, Path: "/", Domain: c.settings.CookieDomain, MaxAge: maxAge,
		HttpOnly: true, Secure: strings.HasPrefix(c.url, "https:"), SameSite: http.SameSiteLaxMode,
	})
}

func (c *CMS) newToken(owner string, life time.Duration) cmsToken {
	token := cmsToken{value: secret(), owner: owner, expires: time.Now().Add(life)}
	c.tokens.Add(token.value, token)
	return token
}

func (c *CMS) logIn(w http.ResponseWriter, r *http.Request, id string) {
	cookie := secret()
	for _, user := range cmsUsers {
		if user.ID == id && user.ID != "editor" {
			c.visitors.Add(cookie, c.newToken(user.Label, c.settings.UserTokenLife))
		}
	}
	c.setCookie(w, cookie, 0)
	http.Redirect(w, r, c.site+"/auth/callback/adgangsplatformen", http.StatusFound)
}

func (c *CMS) logOut(w http.ResponseWriter, r *http.Request) {
	if c.tally.Logouts++; len(r.CookiesNamed(c.CookieName)) == 0 {
		http.Error(w, "Access denied.", http.StatusForbidden)
		return
	}
	for _, cookie := range r.CookiesNamed(c.CookieName) {
		token, _ := c.visitors.Peek(cookie.Value)
		c.tokens.Remove(token.value)
		c.visitors.Remove(cookie.Value)
	}
	c.setCookie(w, "", -1)
	http.Redirect(w, r, c.site+"/", http.StatusFound)
}

func (t cmsToken) object() any {
	if t.value == "" {
		return nil
	}
	return Object{"token": t.value, "expire": Object{"timestamp": t.expires.Unix()}}
}

func nullable(text string) any {
	if text == "" {
		return nil
	}
	return text
}

// nest wraps a value in objects, the outermost first.
func nest(value any, path ...string) any {
	for _, name := range slices.Backward(path) {
		value = Object{name: value}
	}
	return value
}

func (c *CMS) answer(w http.ResponseWriter, r *http.Request, query string) {
	const withExpiry = "{ token expire { timestamp } }"
	user, password, basic := r.BasicAuth()
	asks := func(fields string) bool { return strings.Contains(query, fields) }
	var data any
	switch s := c.settings; {
	case asks("dplTokens { adgangsplatformen { user " + withExpiry):
		if basic || slices.ContainsFunc(r.Cookies(), func(c *http.Cookie) bool { return !strings.Contains(c.Name, "SESS") }) {
			http.Error(w, "only the CMS's own cookies belong here", http.StatusBadRequest)
			return
		}
		c.tally.UserTokens++
		cookie, err := r.Cookie(c.CookieName)
		if err != nil {
			http.Error(w, "No authentication credentials provided.", http.StatusUnauthorized)
			return
		}
		token, _ := c.visitors.Get(cookie.Value)
		data = nest(token.object(), "dplTokens", "adgangsplatformen", "user")
	case user != Consumer || password != c.Password:
		writeJSON(w, http.StatusForbidden, Object{"message": "Access denied."})
		return
	case asks("dplTokens { adgangsplatformen { library " + withExpiry):
		if c.tally.LibraryTokens++; !time.Now().Before(c.library.expires.Truncate(time.Second)) && s.LibraryTokenLife > 0 {
			c.library = c.newToken("", s.LibraryTokenLife)
		}
		data = nest(c.library.object(), "dplTokens", "adgangsplatformen", "library")
	case asks("goConfiguration { private { unilogin { clientSecret }"):
		data = nest(nullable(s.UniloginSecret), "goConfiguration", "private", "unilogin", "clientSecret")
	case asks("goConfiguration { public {"):
		c.tally.Settings++
		data = nest(Object{
			"libraryInfo": nest(nullable(s.LibraryName), "name"), "unilogin": nest(nullable(s.Municipality), "municipalityId"),
			"loginUrls": nest(nullable(s.LoginURL), "adgangsplatformen"), "logoutUrls": nest(nullable(s.LogoutURL), "adgangsplatformen"),
		}, "goConfiguration", "public")
	default:
		writeJSON(w, http.StatusOK, Object{"errors": []Object{{"message": "Cannot query that field."}}})
		return
	}
	writeJSON(w, http.StatusOK, Object{"data": data})
}
