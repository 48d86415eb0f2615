package session

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gorilla/sessions"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/seal"
	"github.com/portner/portner/session/iron"
)

// CookieName is the default name of the session's cookie, and always gorilla's name for the session.
const CookieName = config.DefaultCookieName

// Store is one site's gorilla store, with the iron seal as its codec.
type Store struct {
	site    *config.Site
	names   *names
	cache   *Cache
	options sessions.Options

	sessions, idTokens, attempts, failures seal.Codec
}

var _ sessions.Store = (*Store)(nil)

// NewStore returns the store of a site.
func NewStore(site *config.Site, cache *Cache) *Store {
	secrets, life := seal.Codec(site.Secrets), Lifetime
	if site.BrowserSession {
		life = 0
	}
	return &Store{
		site:  site,
		names: namesFor(site.CookieName),
		cache: cache,
		options: sessions.Options{
			Path:     "/",
			MaxAge:   int(life.Seconds()),
			Secure:   site.BaseURL.Scheme == "https",
			HttpOnly: true,
			SameSite: http.SameSiteLaxMode,
		},
		sessions: secrets,
		idTokens: secrets.Derive(site.Name, "id token"),
		attempts: secrets.Derive(site.Name, "login attempt"),
		failures: secrets.Derive(site.Name, "login failure"),
	}
}

type cookiesKey struct{}

// CookiesOf returns the cookies behind a gorilla session that a Store made.
func CookiesOf(s *sessions.Session) *Cookies {
	cookies, _ := s.Values[cookiesKey{}].(*Cookies)
	return cookies
}

// Get is New, remembered for the rest of the request.
func (s *Store) Get(r *http.Request, name string) (*sessions.Session, error) {
	return sessions.GetRegistry(r).Get(s, name)
}

// New opens the request's cookies. What does not open is anonymous, not an error.
func (s *Store) New(r *http.Request, name string) (*sessions.Session, error) {
	stored := sessions.NewSession(s, name)
	if name != CookieName {
		return stored, fmt.Errorf("the store holds %q, not %q", CookieName, name)
	}
	header := strings.Join(r.Header["Cookie"], "; ")
	cookies := &Cookies{Jar: Jar{store: s, names: s.names, header: header, sent: parseCookies(header)}}
	for sealed := range cookies.Jar.sent.values(s.names.session) {
		if found := s.lookUp(sealed); found != nil {
			cookies.found = append(cookies.found, cookies.hold(sealed, found))
		}
	}
	// Responses that crossed can leave both a whole cookie and parts: the newest counts.
	slices.SortStableFunc(cookies.found, func(a, b *sessionCookie) int {
		return cmp.Compare(b.facts.Meta.Issued, a.facts.Meta.Issued)
	})
	cookies.Revert()

	stored.IsNew = len(cookies.found) == 0
	stored.Values[cookiesKey{}] = cookies
	return stored, nil
}

// Save writes the cookies that changed, and keeps such a response out of caches.
func (s *Store) Save(_ *http.Request, w http.ResponseWriter, stored *sessions.Session) error {
	cookies := CookiesOf(stored)
	if cookies == nil {
		return errors.New("the session is from another store")
	}
	for _, change := range cookies.Jar.changes {
		w.Header().Add("Set-Cookie", change.line())
	}
	if cookies.Jar.Changed() {
		w.Header().Set("Cache-Control", "private, no-store")
	}
	return nil
}

// Fits fails for a session that no browser could hold whole.
func (s *Store) Fits(session *Facts) error {
	tokens, err := session.Tokens()
	if err == nil {
		_, _, err = s.seal(session.document(tokens))
	}
	return err
}

// documentOf returns a session in the form that its cookie is to have.
func (s *Store) documentOf(session *Facts) (*Session, error) {
	if s.shortens(session) {
		return s.shortened(session), nil
	}
	tokens, err := session.Tokens()
	return session.document(tokens), err
}

func (s *Store) seal(document *Session) (sealed string, parts []change, err error) {
	document.Meta.Version, document.Meta.Site = formatVersion, s.site.Name
	if sealed, err = s.sessions.Seal(document, Lifetime); err != nil {
		return "", nil, err
	}
	if parts = (change{s.names.session, sealed, s.options}).split(); parts == nil {
		return "", nil, fmt.Errorf("the session is too large: its seal of %d bytes does not fit in %d cookies; token_store: server has room for more", len(sealed), maxParts)
	}
	return sealed, parts, nil
}

// open returns nil for a seal that is no session at this site.
func (s *Store) open(sealed string) *opened {
	plain, err := iron.Open(sealed, s.sessions, time.Now())
	if err != nil {
		return nil
	}
	session, fromApp, err := parse(plain.Plaintext)
	if err != nil {
		return nil
	}
	// The app's cookie names no site, so only a secret that is ours alone can vouch for it.
	// Under another name than the app's, such a seal is some other program's.
	if fromApp && s.names.session == CookieName && !s.site.SharedSecrets[s.sessions[plain.Secret]] {
		session.takeOver(s.site.Name)
	}
	if session.Meta.Site != s.site.Name {
		return nil
	}
	if plain.Secret > 0 {
		session.Meta.Entry = nil // The entry is under the old secret too, and must be opened to be sealed anew.
	}
	return &opened{facts: session.facts(), deadline: plain.Deadline, outdated: fromApp || plain.Secret > 0}
}
