package standin

import (
	"crypto/rand"
	"crypto/rsa"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/portner/portner/internal/cached"
)

// User is someone whom a broker offers to log in as.
type User struct {
	ID, Label, Note string
	// The claims of each answer, beside sub.
	IDToken, AccessToken, Introspection, Userinfo Object
}

// Rules is how a broker behaves.
type Rules struct {
	Name, Issuer string
	Users        []User

	ClientID, ClientSecret string
	// Auth is the one client authentication that it accepts.
	Auth         string
	RedirectURIs []string
	// AssertionAudience, if set, replaces the token endpoint as the aud of a client assertion.
	AssertionAudience func(called string) string

	// Open is for development: login_hint needs no page, and the page takes any claims.
	Open bool

	// Paths gives endpoints, by their names, the paths that the real provider has.
	Paths map[string]string
	// Plain is OAuth 2 without OpenID Connect.
	Plain bool
	// FormPost demands that response mode, as Apple does. Otherwise the parameter is ignored.
	FormPost bool
	// ErrorStatus, if set, is the status of every refusal of a client's request.
	ErrorStatus int
	// NeedsAccept answers a client with a form unless it asks for JSON.
	NeedsAccept bool
	// ReturnParam, if set, replaces post_logout_redirect_uri.
	ReturnParam string

	Key   *rsa.PrivateKey
	KeyID string
	Alg   jose.SignatureAlgorithm

	AccessLife   time.Duration
	OpaqueAccess bool
	// RefreshLife is zero where there are no refresh tokens; RefreshScope, if set, is needed to get one.
	RefreshLife  time.Duration
	RefreshScope string
	RefreshSize  int
	// RefreshParams are also needed to get one.
	RefreshParams map[string]string
	// RefreshNeedsScope turns down a refresh that names none, and leaves its token unspent.
	RefreshNeedsScope bool
	// RevokesAll makes one revocation end all of the user's logins.
	RevokesAll bool
	// KeepRefreshToken turns rotation off.
	KeepRefreshToken bool
	// RemovedUsers get Dex's answer to a refresh: 500 invalid_request, with the token left unspent.
	RemovedUsers []string
	// Brokered answers the standard logout with a page that only a browser could act on.
	Brokered bool
	// Upstream makes it a Keycloak whose logins are another provider's. Only the logout page of a live
	// login ends that provider's session, and revoking the refresh token removes the login.
	Upstream bool
	// APIs are the audiences that it has tokens for.
	APIs map[string]APIRules
	// Clock is how far ahead the broker's clock is.
	Clock time.Duration

	// Check, if set, adds a provider's own demands on the "authorize" and "logout" requests.
	Check func(endpoint string, query url.Values) error
	// RefusesUserinfo, if set, picks the logins whose tokens get 401 there.
	RefusesUserinfo func(request url.Values) bool
	// SignUserinfo, if set, makes a JWT of that answer.
	SignUserinfo func(claims Object) string
	// Edit, if set, may change each document before it is signed or sent: discovery, callback,
	// id_token, access_token, token, refresh, api_token, introspection, userinfo and error.
	Edit func(document string, fields Object)
	// Forge, if set, makes ID tokens in place of the broker's key.
	Forge func(claims Object) string
}

// Tally counts what a broker has seen.
type Tally struct{ Discoveries, KeyFetches, Exchanges, Refreshes, Reuses, Revocations, Logouts, TokenExchanges, ClientTokens int }

// Broker is an OpenID provider.
type Broker struct {
	mu    sync.Mutex
	rules Rules
	tally Tally

	requests *lru.Cache[string, url.Values]
	codes    *lru.Cache[string, *grant]
	tokens   *lru.Cache[string, *grant]
	logins   *lru.Cache[string, *login]
	// assertions holds the jti of each client assertion, which works once.
	assertions *lru.Cache[string, bool]
}

// login is a user's session at the broker.
type login struct {
	id      string
	user    User
	request url.Values
	began   time.Time
	ended   bool
	// upstream is whether the user is still logged in at the provider behind this one.
	upstream bool
}

// grant is a code or a token.
type grant struct {
	login         *login
	expires       time.Time
	refresh, used bool
}

func newBroker(rules Rules) *Broker {
	rules.Key, rules.KeyID = brokerKey(), "key-1"
	return &Broker{
		rules:    rules,
		requests: cached.NewLRU[string, url.Values](maxEntries), assertions: cached.NewLRU[string, bool](maxEntries),
		codes: cached.NewLRU[string, *grant](maxEntries), tokens: cached.NewLRU[string, *grant](maxEntries),
		logins: cached.NewLRU[string, *login](maxEntries),
	}
}

// Rules returns the rules in force.
func (b *Broker) Rules() Rules {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.rules
}

// Adjust changes the rules.
func (b *Broker) Adjust(change func(*Rules)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	change(&b.rules)
}

// Tally returns the counts so far.
func (b *Broker) Tally() Tally {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.tally
}

// Sessions returns the ids of the logins that have not ended, oldest first.
func (b *Broker) Sessions() []string {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.DeleteFunc(b.logins.Keys(), func(id string) bool {
		l, _ := b.logins.Peek(id)
		return l.ended
	})
}

// LoggedInUpstream reports whether the provider behind this one would let anyone in with no password.
func (b *Broker) LoggedInUpstream() bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return slices.ContainsFunc(b.logins.Values(), func(l *login) bool { return l.upstream })
}

// EndSessions ends every login, as an administrator might.
func (b *Broker) EndSessions() {
	b.mu.Lock()
	defer b.mu.Unlock()
	for _, l := range b.logins.Values() {
		l.ended = true
	}
}

// EndSession ends one login.
func (b *Broker) EndSession(id string) { b.change(id, func(l *login) { l.ended = true }) }

// ChangeUser gives a login's user other claims from now on.
func (b *Broker) ChangeUser(id string, user User) { b.change(id, func(l *login) { l.user = user }) }

func (b *Broker) change(id string, change func(*login)) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if l, ok := b.logins.Peek(id); ok {
		change(l)
	}
}

func (b *Broker) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	r.Body = http.MaxBytesReader(w, r.Body, 1<<20)
	if r.ParseForm() != nil {
		http.Error(w, "unreadable form", http.StatusBadRequest)
		return
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	base := strings.TrimSuffix(must(url.Parse(b.rules.Issuer)).Path, "/")
	path := r.URL.Path
	for name, own := range b.rules.Paths {
		switch r.URL.Path {
		case own:
			path = base + "/" + name
		case base + "/" + name:
			path = ""
		}
	}
	serve, ok := map[string]http.HandlerFunc{
		"GET " + base + "/.well-known/openid-configuration": b.discovery,
		"GET " + base + "/keys":                             b.keys,
		"GET " + base + "/authorize":                        b.authorize,
		"GET " + base + "/choose":                           b.choose,
		"POST " + base + "/choose":                          b.chooseTyped,
		"GET " + base + "/userinfo":                         b.userinfo,
		"GET " + base + "/logout":                           b.logout,
		"POST " + base + "/logout":                          b.asClient(b.logoutDirectly),
		"POST " + base + "/token":                           b.asClient(b.token),
		"POST " + base + "/introspect":                      b.asClient(b.introspect),
		"POST " + base + "/revoke":                          b.asClient(b.revoke),
	}[r.Method+" "+path]
	if !ok {
		serve = http.NotFound
	}
	serve(w, r)
}

func (b *Broker) endpoint(name string) string {
	return strings.TrimSuffix(b.rules.Issuer, "/") + "/" + name
}

func (b *Broker) edited(document string, fields Object) Object {
	if b.rules.Edit != nil {
		b.rules.Edit(document, fields)
	}
	return fields
}

func (b *Broker) check(endpoint string, query url.Values) error {
	if b.rules.Check == nil {
		return nil
	}
	return b.rules.Check(endpoint, query)
}

func (b *Broker) discovery(w http.ResponseWriter, _ *http.Request) {
	b.tally.Discoveries++
	writeJSON(w, http.StatusOK, b.edited("discovery", Object{
		"issuer": b.rules.Issuer, "authorization_endpoint": b.endpoint("authorize"), "token_endpoint": b.endpoint("token"),
		"userinfo_endpoint": b.endpoint("userinfo"), "jwks_uri": b.endpoint("keys"), "end_session_endpoint": b.endpoint("logout"),
		"introspection_endpoint": b.endpoint("introspect"), "revocation_endpoint": b.endpoint("revoke"),
		"response_types_supported": []string{"code"}, "code_challenge_methods_supported": []string{"S256"},
		"id_token_signing_alg_values_supported": []any{b.rules.Alg}, "authorization_response_iss_parameter_supported": true,
	}))
}

func (b *Broker) keys(w http.ResponseWriter, _ *http.Request) {
	b.tally.KeyFetches++
	writeJSON(w, http.StatusOK, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{{Key: b.rules.Key.Public(), KeyID: b.rules.KeyID, Use: "sig"}}})
}

// demand returns the first of the complaints whose condition does not hold.
func demand(conditions map[string]bool) error {
	for complaint, holds := range conditions {
		if !holds {
			return errors.New(complaint)
		}
	}
	return nil
}

func (b *Broker) authorize(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	if err := errors.Join(b.check("authorize", query), demand(map[string]bool{
		"unknown client":            query.Get("client_id") == b.rules.ClientID,
		"unregistered redirect_uri": slices.Contains(b.rules.RedirectURIs, query.Get("redirect_uri")),
		"only the code flow":        query.Get("response_type") == "code",
		"scope needs openid":        b.rules.Plain || slices.Contains(strings.Fields(query.Get("scope")), "openid"),
		"form_post is due":          !b.rules.FormPost || query.Get("response_mode") == "form_post",
		"state and nonce are due":   query.Get("state") != "" && query.Get("nonce") != "",
		"PKCE with S256 is due":     query.Get("code_challenge_method") == "S256" && len(query.Get("code_challenge")) == 43,
	})); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	id := rand.Text()
	if b.requests.Add(id, query); b.rules.Open {
		b.authorizeOpenly(w, r, id, query)
		return
	}
	writeLoginPage(w, b.rules.Name, b.links(id))
}

func (b *Broker) links(request string) (links []link) {
	for _, user := range append(slices.Clone(b.rules.Users), User{ID: "cancel", Label: "Cancel"}) {
		links = append(links, link{user.ID, user.Label, user.Note, b.endpoint("choose?request=" + request + "&user=" + url.QueryEscape(user.ID))})
	}
	return links
}

// user returns nil for an id that is nobody's.
func (b *Broker) user(id string) *User {
	if i := slices.IndexFunc(b.rules.Users, func(u User) bool { return u.ID == id }); i >= 0 {
		return &b.rules.Users[i]
	}
	return nil
}

func (b *Broker) choose(w http.ResponseWriter, r *http.Request) {
	request, ok := b.requests.Get(r.Form.Get("request"))
	if !ok {
		http.Error(w, "unknown login request", http.StatusBadRequest)
		return
	}
	b.callBack(w, r, request, b.user(r.Form.Get("user")))
}

// callBack sends the browser back as a user, or with a cancelled login if that is nil.
func (b *Broker) callBack(w http.ResponseWriter, r *http.Request, request url.Values, user *User) {
	answer := Object{"state": request.Get("state"), "iss": b.rules.Issuer}
	if user == nil {
		answer["error"] = "access_denied"
	} else {
		l, code := &login{id: rand.Text(), user: *user, request: request, began: time.Now(), upstream: b.rules.Upstream}, secret()
		b.logins.Add(l.id, l)
		b.codes.Add(code, &grant{login: l, expires: time.Now().Add(time.Minute)})
		answer["code"] = code
	}
	params := url.Values{}
	for name, value := range b.edited("callback", answer) {
		params.Set(name, fmt.Sprint(value))
	}
	if b.rules.FormPost {
		writeFormPost(w, request.Get("redirect_uri"), params)
		return
	}
	http.Redirect(w, r, request.Get("redirect_uri")+"?"+params.Encode(), http.StatusFound) //nolint:gosec // authorize has checked it.
}
