package bff

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/internal/testkit/storetest"
	"github.com/portner/portner/session"
)

const (
	browsers = 4

	accessLife, refreshLife, patronLife = 5 * time.Minute, 30 * time.Minute, 90 * time.Minute

	day = 24 * time.Hour
)

// person is someone with one kind of login. mark is in every answer that names them.
type person struct{ id, provider, mark string }

var (
	ada, bo = person{"ada", pupil, "sub-ada"}, person{"bo", pupil, "sub-bo"}
	cy, di  = person{"cy", staff, "sub-cy"}, person{"di", staff, "sub-di"}

	people = []person{ada, bo, cy, di, {"patron", patron, "Test L"}, {"other", patron, "Anden L"}}
	// neighbour is somebody else with the same provider.
	neighbour = map[person]person{ada: bo, bo: ada, cy: di, di: cy}
)

// simWorld is the gateways, providers and browsers of one history.
type simWorld struct {
	*rig
	*model
	story []string

	redis    *storetest.Redis
	rollBack func()
	replicas []*Gateway
	brokers  map[string]*standin.Broker // by host
	switches map[string]*journey.Switch
	browsers [browsers]*simBrowser

	// inFlight finishes each slow or late answer. A slow one waits for release.
	inFlight []func()
	release  chan struct{}

	// holding makes the brokers keep back their tokens for heldFor.
	holding atomic.Bool

	mu        sync.Mutex
	exchanges []exchange
}

// exchange is what a broker was asked, and gave.
type exchange struct {
	at                          time.Time
	host, asked                 string
	spent, sid, access, refresh string
	// subject is the token for which access is one for an API.
	subject    string
	answerLost bool
}

func newSimWorld(t *testing.T, h history) *simWorld {
	r := newRig(t)
	w := &simWorld{rig: r, model: newModel(h, r.Secret), release: make(chan struct{})}
	r.CMS.Adjust(func(s *standin.CMSSettings) { s.UserTokenLife = patronLife })
	r.Broker.Adjust(func(rules *standin.Rules) {
		rules.Brokered, rules.Users = true, []standin.User{standin.Pupil("ada", "[101047]", "true"), standin.Pupil("bo", "[101047]", "true")}
	})
	w.brokers = map[string]*standin.Broker{unilogin.host: r.Broker}
	w.switches = map[string]*journey.Switch{
		pupil: r.net.Serve(r.URLs.Broker, http.HandlerFunc(w.serveBroker)), staff: {Handler: http.HandlerFunc(w.serveBroker)}, patron: r.cms,
	}
	for _, host := range []string{firstClient.host, otherIssuer.host} {
		w.brokers[host] = standin.NewOpenID("https://"+host, site+"/auth/callback/staff")
		w.brokers[host].Adjust(func(rules *standin.Rules) {
			rules.RefreshLife = w.life(staff)
			rules.APIs = map[string]standin.APIRules{"orders": {Life: time.Hour, Users: []string{cy.id, di.id}}}
		})
		r.net.Serve("https://"+host, w.switches[staff])
	}
	r.frontend.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
		if request.URL.Path == "/slow" {
			select {
			case <-w.release:
			case <-request.Context().Done():
			}
		}
		return false
	})
	r.echoService()

	r.options.ConfigFile = filepath.Join(t.TempDir(), "portner.yaml")
	r.options.Environ = slices.DeleteFunc(r.options.Environ, func(v string) bool { return strings.HasPrefix(v, "GO_SESSION_SECRET=") })
	w.writeSettings()
	w.replicas = make([]*Gateway, 1)
	switch h.store {
	case "disk":
		r.options.Environ = append(r.options.Environ, "PORTNER_DATA_DIR="+t.TempDir())
	case "redis":
		w.redis, w.replicas = storetest.NewRedis(), make([]*Gateway, 2)
		w.rollBack = w.redis.Empty
	}
	for i := range w.replicas {
		w.start(i, i)
	}
	for i := range w.browsers {
		w.browsers[i] = &simBrowser{name: fmt.Sprint("browser ", i), Browser: r.browser(), holder: newHolder()}
	}
	return w
}

func (w *simWorld) start(replica, pick int) {
	tokens := w.tokens
	if tokens == "either" {
		tokens = []string{"server", "cookie"}[pick%2]
	}
	w.options.Environ = append(w.options.Environ, "PORTNER_TOKEN_STORE="+tokens)
	if w.redis != nil {
		w.replicas[replica] = w.sharing(store.Replicated(w.redis, w.options.Logger))
		return
	}
	var err error
	if w.replicas[replica], err = New(w.options); err != nil {
		w.t.Fatal(err)
	}
}

func (w *simWorld) close() {
	w.finishAll()
	for _, gateway := range w.replicas {
		_ = gateway.Close()
	}
	time.Sleep(10 * time.Minute) // Calls that hang run into their time limits.
	if leak := secretShape.FindString(w.log.String()); leak != "" {
		w.t.Errorf("the log has a secret: %s", leak)
	}
}

// serveBroker notes each exchange, for the model.
func (w *simWorld) serveBroker(out http.ResponseWriter, request *http.Request) {
	recorder := httptest.NewRecorder()
	w.brokers[request.Host].ServeHTTP(recorder, request)
	maps.Copy(out.Header(), recorder.Header())
	out.WriteHeader(recorder.Code)
	_, _ = out.Write(recorder.Body.Bytes())
	var answer struct {
		Access  string `json:"access_token"`
		Refresh string `json:"refresh_token"`
	}
	_ = json.Unmarshal(recorder.Body.Bytes(), &answer)
	e := exchange{at: time.Now(), host: request.Host, asked: fmt.Sprint(request.Form, request.Header["Authorization"])}
	if strings.HasSuffix(request.URL.Path, "/token") {
		e.spent, e.subject, e.answerLost = request.Form.Get("refresh_token"), request.Form.Get("subject_token"), request.Header.Get("X-Answer-Lost") != ""
		e.sid, e.access, e.refresh = claimsIn(answer.Access).SID, answer.Access, answer.Refresh
	}
	w.mu.Lock()
	w.exchanges = append(w.exchanges, e)
	w.mu.Unlock()
	if e.spent != "" && w.holding.Load() {
		time.Sleep(heldFor)
	}
}

// tokenClaims are what the model reads in a JWT.
type tokenClaims struct {
	SID      string   `json:"sid"`
	Sub      string   `json:"sub"`
	Provider string   `json:"provider"`
	Groups   []string `json:"groups"`
	Exp      int64    `json:"exp"`
}

func claimsIn(token string) (claims tokenClaims) {
	if parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.RS256, jose.ES256}); err == nil {
		_ = parsed.UnsafeClaimsWithoutVerification(&claims)
	}
	return claims
}

// catchUp lets background work finish, and tells the model what the providers have seen.
func (w *simWorld) catchUp() {
	synctest.Wait()
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, e := range w.exchanges {
		w.exchanged(e)
	}
	w.exchanges = nil
}

func (w *simWorld) finishAll() {
	for _, finish := range w.inFlight {
		finish()
	}
	w.inFlight = nil
}

func (w *simWorld) tell(format string, args ...any) {
	w.story = append(w.story, time.Now().Format("Jan _2 15:04:05.00  ")+fmt.Sprintf(format, args...))
}

// at returns a way to one replica.
func (w *simWorld) at(replica int) http.RoundTripper {
	net := &journey.Network{}
	net.Serve(site, w.replicas[replica])
	return net
}

type simBrowser struct {
	name string
	*journey.Browser
	*holder
	// callback is where an open tab is about to go, to finish a login.
	callback string
	begun    *login
}

// trip is a request and its answer. The browser has yet to take the answer's cookies.
type trip struct {
	*journey.Page
	sent, after carried
}

// send makes a request with the browser's cookies as they are now, and returns a wait for its answer.
func (w *simWorld) send(b *simBrowser, replica int, method, target, body string, headers ...string) func() trip {
	tab, done := b.CopyTo(w.at(replica)), make(chan *journey.Page, 1)
	sent := w.carriedBy(tab)
	w.asks(sent)
	go func() {
		page, _ := tab.Try(context.Background(), method, target, body, headers...)
		done <- page
	}()
	return func() trip {
		page := <-done
		w.catchUp()
		return trip{page, sent, w.carriedBy(tab)}
	}
}

// carriedBy reads which logins a browser's cookies are of.
func (w *simWorld) carriedBy(b *journey.Browser) carried {
	found := w.opened(b.Jar.Get("go-session").Value, w.secrets)
	found.atCMS = w.byName[b.Jar.Get(w.CMS.CookieName).Value]
	return found
}

func (w *simWorld) opened(seal string, secrets []string) carried {
	found, err := session.Examine("go-session="+seal, secrets)
	if err != nil {
		return carried{}
	}
	s := found.Session
	return carried{login: w.byName[cmp.Or(s.Token(), s.Meta.ProviderSession)], cookie: s}
}

// deliver gives the browser an answer's cookies: now, never, or some steps later.
func (w *simWorld) deliver(b *simBrowser, answer trip, how fate) {
	take := func() {
		for _, line := range answer.Header["Set-Cookie"] {
			b.Jar.Set(answer.URL, line)
		}
	}
	switch how {
	case arrives:
		take()
	case lost:
		w.tell("  the answer is lost")
	case late:
		w.tell("  the answer is held up on its way")
		before := b.Jar.Header(answer.URL)
		w.inFlight = append(w.inFlight, func() {
			w.tell("%s gets the answer that was held up", b.name)
			cookies := strings.Join(answer.Header["Set-Cookie"], " ")
			if b.Jar.Header(answer.URL) != before && (strings.Contains(cookies, "go-session") || strings.Contains(cookies, "portner-retired")) {
				b.overwritten()
			}
			take()
		})
	}
}

// patronToken asks the CMS, past any fault, whose a cookie is.
func (w *simWorld) patronToken(cookie string) string {
	request, recorder := httptest.NewRequest(http.MethodPost, "/graphql", strings.NewReader(
		`{"query":"query { dplTokens { adgangsplatformen { user { token expire { timestamp } } } } }"}`)), httptest.NewRecorder()
	request.Header = http.Header{"Content-Type": {"application/json"}, "Cookie": {w.CMS.CookieName + "=" + cookie}}
	w.CMS.ServeHTTP(recorder, request)
	_, rest, _ := strings.Cut(recorder.Body.String(), `"token":"`)
	token, _, _ := strings.Cut(rest, `"`)
	return token
}
