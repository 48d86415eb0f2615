// Package config reads Portner's settings, and reports all problems at once.
//
//	a site's entry ▶ a variable ▶ the env files, last first ▶ the top of the YAML file ▶ the default
//
// Each source becomes a layer of nodes that remember their name and place, so
// that a problem is told in the words that the operator used.
package config

import (
	"crypto/rsa"
	"crypto/x509"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Config is the settings of one process.
type Config struct {
	Listen, AdminListen string
	AdminToken          string
	AccessLog           bool
	TrustedProxies      []netip.Prefix
	InsecureAllowHTTP   bool
	DrainDelay          time.Duration
	TLS                 TLS
	// Roots is what outgoing connections trust. Nil is the system's alone.
	Roots    *x509.CertPool
	RedisURL string
	// DataDir is where the ledger is kept. It is empty where there is Redis.
	DataDir string
	// Tracing is nil if it is off.
	Tracing *Tracing
	Sites   []*Site
	// ListsSites means that they are written under sites, even if there is one.
	ListsSites bool
	// Warnings name what is set, but does not do what it seems to.
	Warnings []string
	// Unprotected are those of the Warnings that leave a path open. They fail check, and do not stop a start.
	Unprotected []string
}

// Site is the settings of one site.
type Site struct {
	// Name is the base URL's host. Sessions and shared state are bound to it.
	Name    string
	BaseURL *url.URL
	// Secrets has the one that seals first, then those that only open.
	Secrets    []string
	secret     string
	oldSecrets []string
	// SharedSecrets and SharedClients say which of its Secrets and Clients another site has too.
	SharedSecrets, SharedClients map[string]bool

	Upstream                   *url.URL
	OwnHost                    bool
	Headers                    []Header
	Apps                       []App
	StaticDir                  string
	CookieName                 string
	IdentityToken, SkipChooser bool
	ProtectedPaths             []string
	Rules                      []Rule
	IdleTimeout                time.Duration
	MaxSessionAge              time.Duration
	BrowserSession             bool
	ExposeTokens               bool
	TokensOnServer             bool
	Paths                      Paths
	Look                       Look

	CMS       *CMS
	Unilogin  *Unilogin
	Providers []Provider
	Services  map[string]Service
	Hook      *Hook
	// HalfUnilogin means that Unilogin is off, with STIL's settings there and nobody having turned it off.
	HalfUnilogin bool
	// HalfCMS means the same of the CMS, whose consumer is set.
	HalfCMS bool
}

// HasLogin reports whether the settings have a provider with this id.
func (s *Site) HasLogin(id string) bool {
	return id == UniloginID && s.Unilogin != nil || id == AdgangsplatformenID && s.CMS != nil ||
		slices.ContainsFunc(s.Providers, func(p Provider) bool { return p.ID == id })
}

// ClaimsOf returns the claims that the settings choose for a provider's users.
func (s *Site) ClaimsOf(id string) []string {
	if i := slices.IndexFunc(s.Providers, func(p Provider) bool { return p.ID == id }); i >= 0 {
		return s.Providers[i].Claims
	}
	return nil
}

// URL makes a path on the site absolute.
func (s *Site) URL(path string) string { return s.BaseURL.Scheme + "://" + s.BaseURL.Host + path }

// LoginURL is the page to choose a login, leading back to returnTo.
func (s *Site) LoginURL(returnTo string) string {
	return s.URL("/auth/login?returnTo=" + url.QueryEscape(returnTo))
}

// CallbackURL is the redirect URI of a provider.
func (s *Site) CallbackURL(provider string) string { return s.URL("/auth/callback/" + provider) }

// Clients gives the issuer and client id of each OpenID provider, as one text.
func (s *Site) Clients() map[string]string {
	clients := map[string]string{}
	if s.Unilogin != nil {
		clients[UniloginID] = s.Unilogin.Issuer + " " + s.Unilogin.ClientID
	}
	for _, p := range s.Providers {
		if p.Issuer != "" {
			clients[p.ID] = p.Issuer + " " + p.ClientID
		}
	}
	return clients
}

// Paths says where a visitor is sent.
type Paths struct {
	AfterLogin, AfterLogout                          string
	Refused, UniloginFailed, AdgangsplatformenFailed string
}

// IsErrorPage reports whether one of the site's logins can end at path if it does not succeed.
func (s *Site) IsErrorPage(path string) bool {
	return path == PathOf(s.Paths.Refused) ||
		s.Unilogin != nil && path == PathOf(s.Paths.UniloginFailed) ||
		s.CMS != nil && path == PathOf(s.Paths.AdgangsplatformenFailed)
}

// PathOf drops the query of one of the Paths.
func PathOf(target string) string {
	path, _, _ := strings.Cut(target, "?")
	return path
}

// Look is how a site's pages appear.
type Look struct {
	Name, Language, Color string
	Logo                  []byte
	LogoType              string
	// Texts are the operator's own, by language and key.
	Texts map[string]map[string]string
}

// CMS is a library's CMS and the GraphQL consumer that Portner is there.
type CMS struct{ URL, User, Password string }

// Unilogin is the school login. An empty secret or municipality comes from the CMS.
type Unilogin struct {
	Issuer, DiscoveryURL   string
	ClientID, ClientSecret string
	Municipality           int
	// TestInstitutions maps each to the id that it is reported as.
	TestInstitutions map[string]string
	// STIL is nil only where test institutions are all there is.
	STIL *STIL
}

// STIL is the institution service and the identity that signs calls to it.
type STIL struct {
	URL, SystemID string
	Key           *rsa.PrivateKey
	Certificate   *x509.Certificate
}

// Hook is the URL that hears of each login.
type Hook struct{ URL, Secret string }

// The ids of the two logins that have settings of their own.
const (
	UniloginID          = "unilogin"
	AdgangsplatformenID = "adgangsplatformen"
)
