package session

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/gorilla/sessions"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/session/iron"
)

// CookieName is the name of the session's cookie.
const CookieName = "go-session"

// Store is one site's gorilla store, with the iron seal as its codec.
type Store struct {
	site    *config.Site
	cache   *Cache
	options sessions.Options

	sessions, idTokens, attempts, failures codec
}

var _ sessions.Store = (*Store)(nil)

// NewStore returns the store of a site.
func NewStore(site *config.Site, cache *Cache) *Store {
	secrets, life := codec(site.Secrets), Lifetime
	if site.BrowserSession {
		life = 0
	}
	return &Store{
		site:  site,
		cache: cache,
		options: sessions.Options{
			Path:     "/",
			MaxAge:   int(life.Seconds()),
			Secure:   site.BaseURL.Scheme == "https",
			HttpOnly: true,
			SameSite: http.SameSiteLaxMode,
		},
		sessions: secrets,
		idTokens: secrets.derive(site.Name, "id token"),
		attempts: secrets.derive(site.Name, "login attempt"),
		failures: secrets.derive(site.Name, "login failure"),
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
	cookies := &Cookies{store: s, header: header, jar: parseJar(header)}
	for seal := range cookies.jar.values(name) {
		if found := s.lookUp(seal); found != nil {
			cookies.found = append(cookies.found, found)
		}
	}
	// Responses that crossed can leave both a whole cookie and parts: the newest counts.
	slices.SortStableFunc(cookies.found, func(a, b *opened) int {
		return cmp.Compare(b.session.Meta.Issued, a.session.Meta.Issued)
	})
	cookies.KeepSession()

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
	for _, change := range cookies.changes {
		w.Header().Add("Set-Cookie", change.line())
	}
	if cookies.Changed() {
		w.Header().Set("Cache-Control", "private, no-store")
	}
	return nil
}

// Fits fails for a session that no browser could hold.
func (s *Store) Fits(session *Session) error {
	_, _, err := s.seal(session)
	return err
}

func (s *Store) seal(session *Session) (seal string, parts []change, err error) {
	document := *session
	document.Meta.Version, document.Meta.Site = formatVersion, s.site.Name
	if seal, err = s.sessions.seal(&document, Lifetime); err != nil {
		return "", nil, err
	}
	if parts = (change{CookieName, seal, s.options}).split(); parts == nil {
		return "", nil, fmt.Errorf("the session is too large: its seal of %d bytes does not fit in %d cookies", len(seal), maxParts)
	}
	return seal, parts, nil
}

// open returns nil for a seal that is no session at this site.
func (s *Store) open(seal string) *opened {
	sealed, err := iron.Open(seal, s.sessions, time.Now())
	if err != nil {
		return nil
	}
	session, fromApp, err := parse(sealed.Plaintext)
	if err != nil {
		return nil
	}
	// The app's cookie names no site, so only a secret that is ours alone can vouch for it.
	if fromApp && !s.site.SharedSecrets[s.sessions[sealed.Secret]] {
		session.takeOver(s.site.Name)
	}
	if session.Meta.Site != s.site.Name {
		return nil
	}
	session.keys = new(atomic.Pointer[[]store.Key])
	return &opened{session: session, seal: seal, deadline: sealed.Deadline, outdated: fromApp || sealed.Secret > 0}
}
