package bff

import (
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session"
	"github.com/portner/portner/session/iron"
)

const (
	site     = "https://go.library.test"
	frontend = "http://frontend.test"

	anonymous, pupil, patron = "anonymous", "unilogin", "adgangsplatformen"
	withFrontend             = "PORTNER_UPSTREAM=" + frontend
)

var contains, lacks, inParallel = journey.Contains, journey.Lacks, journey.InParallel

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	journey.Equal(t, what, got, want)
}

// rig is a gateway among its stand-ins, on a clock that only moves when all wait.
type rig struct {
	*standin.World
	t       *testing.T
	net     *journey.Network
	log     *journey.Log
	gateway *Gateway
	options Options

	broker, stil, cms, api, frontend *journey.Switch
}

// newRig has no gateway yet.
func newRig(t *testing.T) *rig {
	r := &rig{t: t, net: &journey.Network{}, log: &journey.Log{}, World: standin.NewWorld(standin.URLs{
		Site: site, Broker: "https://broker.test", STIL: "https://stil.test/wsiinst", CMS: "https://library.test", API: "https://api.test",
	})}
	r.CMS.Adjust(func(s *standin.CMSSettings) { s.CookieDomain = "library.test" })
	r.broker, r.stil = r.net.Serve(r.URLs.Broker, r.Broker), r.net.Serve(r.URLs.STIL, r.STIL)
	r.cms, r.api = r.net.Serve(r.URLs.CMS, r.CMS), r.net.Serve(r.URLs.API, r.API)
	r.frontend = r.net.Serve(frontend, http.HandlerFunc(echoRequest))
	r.options = Options{Environ: r.Environ(), Transport: r.net, Logger: slog.New(slog.NewJSONHandler(r.log, nil))}
	return r
}

// run plays a journey twice: with the tokens in the cookie, and on the server.
func run(t *testing.T, test func(t *testing.T, r *rig), environ ...string) {
	t.Helper()
	t.Parallel()
	t.Run("cookie", func(t *testing.T) { runOnce(t, test, environ...) })
	t.Run("server", func(t *testing.T) { runOnce(t, test, slices.Concat(environ, onDisk(t))...) })
}

// onDisk is the settings for tokens on the server.
func onDisk(t *testing.T) []string {
	return []string{"PORTNER_TOKEN_STORE=server", "PORTNER_DATA_DIR=" + t.TempDir()}
}

// runOnce starts a gateway with extra variables, and checks afterwards that its log kept all secrets.
func runOnce(t *testing.T, test func(t *testing.T, r *rig), environ ...string) {
	t.Helper()
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t)
		r.restart(environ...)

		defer r.releaseLedger()
		defer func() {
			time.Sleep(10 * time.Minute) // Calls that hang run into their time limits.
			if leak := secretShape.FindString(r.log.String()); leak != "" {
				t.Errorf("the log has a secret: %s", leak)
			}
			lacks(t, r.log.String(), "pupil0001", "sub-pupil")
			if t.Failed() {
				t.Logf("the gateway's log:\n%.6000s", r.log)
			}
		}()
		test(t, r)
	})
}

// secretShape matches a JWT, a seal, and any secret or token of a stand-in.
var secretShape = regexp.MustCompile(`eyJ[\w-]{10,}|Fe26\.2\*|[A-Z2-7]{52}`)

func (r *rig) releaseLedger() {
	if r.gateway != nil && r.gateway.current.Load().config.DataDir != "" {
		_ = r.gateway.Close()
	}
}

// restart replaces the gateway with one that remembers only what is on disk or in Redis.
func (r *rig) restart(environ ...string) {
	r.t.Helper()
	r.options.Environ = append(r.options.Environ, environ...)
	r.releaseLedger()
	var err error
	if r.gateway, err = New(r.options); err != nil {
		r.t.Fatal(err)
	}
	r.net.Serve(site, r.gateway)
}

// sharing returns a gateway with a ledger that is not the one in its settings.
func (r *rig) sharing(ledger *store.Shared) *Gateway {
	r.t.Helper()
	options := r.options
	options.Environ = append(slices.Clip(options.Environ), "PORTNER_DATA_DIR="+r.t.TempDir())
	gateway, err := New(options)
	if err == nil {
		gateway.shared.Close()
		gateway.shared = ledger
		err = gateway.Reload()
	}
	if err != nil {
		r.t.Fatal(err)
	}
	return gateway
}

// configure restarts with a YAML file.
func (r *rig) configure(yaml string) {
	r.t.Helper()
	if r.options.ConfigFile == "" {
		r.options.ConfigFile = filepath.Join(r.t.TempDir(), "portner.yaml")
	}
	r.writeConfig(yaml)
	r.restart()
}

func (r *rig) writeConfig(yaml string) {
	r.t.Helper()
	if err := os.WriteFile(r.options.ConfigFile, []byte(yaml), 0o600); err != nil {
		r.t.Fatal(err)
	}
}

// secondGateway shares only its ledger with the first.
func (r *rig) secondGateway() *Gateway { r.t.Helper(); return r.sharing(r.gateway.shared) }

// replica returns a way to a second gateway.
func (r *rig) replica() http.RoundTripper {
	r.t.Helper()
	net := &journey.Network{}
	net.Serve(site, r.secondGateway())
	return net
}

func (r *rig) browser() *journey.Browser { return journey.NewBrowser(r.t, r.net, site) }

func (r *rig) loggedIn(provider, user string) *journey.Browser {
	r.t.Helper()
	b := r.browser()
	b.Login(provider, user)
	b.Is(provider)
	return b
}

func (r *rig) pupil() *journey.Browser  { r.t.Helper(); return r.loggedIn(pupil, "pupil") }
func (r *rig) patron() *journey.Browser { r.t.Helper(); return r.loggedIn(patron, "patron") }

func (r *rig) metrics() string {
	recorder := httptest.NewRecorder()
	r.gateway.Admin().ServeHTTP(recorder, httptest.NewRequestWithContext(r.t.Context(), http.MethodGet, "/metrics", nil))
	return recorder.Body.String()
}

// edit changes one of a broker's documents from now on.
func edit(broker *standin.Broker, document string, change func(standin.Object)) {
	broker.Adjust(func(rules *standin.Rules) {
		earlier := rules.Edit
		rules.Edit = func(name string, fields standin.Object) {
			if earlier != nil {
				earlier(name, fields)
			}
			if name == document {
				change(fields)
			}
		}
	})
}

// set is a change that sets a field, or removes it for a nil value.
func set(field string, value any) func(standin.Object) {
	return func(fields standin.Object) {
		if fields[field] = value; value == nil {
			delete(fields, field)
		}
	}
}

func setCookie(b *journey.Browser, line string) { b.Jar.Set(mustParse(site), line) }

func mustParse(address string) *url.URL {
	u, err := url.Parse(address)
	if err != nil {
		panic(err)
	}
	return u
}

// unseal opens a session as iron-session would.
func (r *rig) unseal(seal string) (session map[string]any) {
	r.t.Helper()
	opened, err := iron.Open(seal, []string{r.Secret}, time.Now())
	if err != nil || json.Unmarshal(opened.Plaintext, &session) != nil {
		r.t.Fatalf("the seal %.40q does not open: %v", seal, err)
	}
	return session
}

// factsOf is what the gateway reads in a browser's cookies.
func (r *rig) factsOf(b *journey.Browser) *session.Facts {
	request := &http.Request{Header: http.Header{"Cookie": {b.Jar.Header(mustParse(site))}}}
	stored, _ := r.gateway.current.Load().byBaseURL[site].Site.Store.New(request, session.CookieName)
	return session.CookiesOf(stored).Sent()
}

// sealed is the session as a whole cookie has it, or would have.
func (r *rig) sealed(b *journey.Browser) map[string]any {
	r.t.Helper()
	seal := b.Jar.Get("go-session").Value
	found, err := session.Examine("go-session="+seal, []string{r.Secret})
	if err != nil || !found.Session.Short() {
		return r.unseal(seal)
	}
	var whole map[string]any
	newest := r.gateway.current.Load().byBaseURL[site].Site.Ledger.Lookup(r.factsOf(b)).Newest
	entry, _ := newest.ForLedger()
	encoded, _ := json.Marshal((&session.Session{Public: newest.Public, Meta: newest.Meta}).WithTokens(entry, newest.Meta.Generation))
	equal(r.t, "reading the session", json.Unmarshal(encoded, &whole), nil)
	return whole
}

// asMadeByApp turns a browser's session into the one that the Next.js app would have made.
func (r *rig) asMadeByApp(b *journey.Browser) {
	r.t.Helper()
	session := r.sealed(b)
	delete(session, "portner")
	plaintext, _ := json.Marshal(session)
	b.Jar.Drop("go-session")
	setCookie(b, "go-session="+iron.Seal(plaintext, r.Secret, time.Now().Add(7*24*time.Hour)))
}

// received is a request as the frontend or a service saw it.
type received struct {
	Method, URI, Host, Body string
	Header                  http.Header
}

func echoRequest(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(r.Body)
	w.Header().Set("Cache-Control", "s-maxage=31536000")
	w.Header().Set("CDN-Cache-Control", "max-age=600")
	w.Header().Set("Surrogate-Control", "max-age=600")
	_ = json.NewEncoder(w).Encode(received{r.Method, r.RequestURI, r.Host, string(body), r.Header})
}

func seen(t *testing.T, page *journey.Page) (request received) {
	t.Helper()
	if err := json.Unmarshal([]byte(page.Body), &request); err != nil || page.Status != http.StatusOK || request.Method == "" {
		t.Errorf("%s did not get through: %d %.200s", page.URL, page.Status, page.Body)
	}
	return request
}

func (r received) cookie(name string) string {
	for pair := range strings.SplitSeq(r.Header.Get("Cookie"), "; ") {
		if value, ok := strings.CutPrefix(pair, name+"="); ok {
			return value
		}
	}
	return ""
}

// within fails the test if do takes longer than limit on the simulated clock.
func within(t *testing.T, limit time.Duration, do func()) {
	t.Helper()
	began := time.Now()
	if do(); time.Since(began) > limit {
		t.Errorf("it took %v, and should take at most %v", time.Since(began), limit)
	}
}

// faults are the two ways in which a service is out.
var faults = map[string]func(*journey.Switch){"down": (*journey.Switch).Down, "hanging": (*journey.Switch).Hang}

// each runs a test on a rig of its own for each case.
func each[T any](t *testing.T, cases map[string]T, test func(t *testing.T, r *rig, c T), environ ...string) {
	t.Helper()
	eachBy(run, t, cases, test, environ)
}

// eachOnce is each for what only whole cookies do.
func eachOnce[T any](t *testing.T, cases map[string]T, test func(t *testing.T, r *rig, c T), environ ...string) {
	t.Helper()
	eachBy(runOnce, t, cases, test, environ)
}

func eachBy[T any](run func(*testing.T, func(*testing.T, *rig), ...string), t *testing.T, cases map[string]T, test func(*testing.T, *rig, T), environ []string) {
	t.Parallel()
	for name, c := range cases {
		t.Run(name, func(t *testing.T) { run(t, func(t *testing.T, r *rig) { test(t, r, c) }, environ...) })
	}
}
