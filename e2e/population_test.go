//go:build e2e

package e2e

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"path"
	"strings"
	"sync/atomic"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session"
)

// population is more pupils than could log in within a benchmark, with their tokens on disk.
// It also plays the broker's part in their refreshes, and signs nothing.
type population struct {
	*world
	dataDir string
	environ []string
	site    *config.Site
	cookies *session.Store
	model   *session.Facts   // from a real login
	tokens  session.TokenSet // the model's
	pupils  []member
}

type member struct {
	cookies   string
	expires   string
	refreshes atomic.Int64
}

// newPopulation leaves each pupil with an access token that has run out.
func newPopulation(w *world, size int) *population {
	p := &population{world: w, dataDir: w.t.TempDir(), pupils: make([]member, size)}
	p.environ = []string{"PORTNER_DATA_DIR=" + p.dataDir, "PORTNER_TOKEN_STORE=server"}
	cfg, err := config.Load(config.Source{Environ: append(w.Environ(), p.environ...)})
	if err != nil {
		w.t.Fatal(err)
	}
	p.site = cfg.Sites[0]
	p.cookies = session.NewStore(p.site, session.NewCache())

	gateway := w.serve()
	first := w.loggedIn(pupil, "pupil")
	p.model = p.open(first.Jar.Header(first.Get("/").URL)).Sent()
	p.tokens, _ = p.model.Tokens()
	journey.Equal(w.t, "exit", gateway.stop(), nil)

	p.withLedger(func(l *ledger.Ledger) { p.each(0, size, 200, func(i int) { p.seed(l, i) }) })
	w.broker.Intercept(p.answer)
	return p
}

// each stops at the first failure.
func (p *population) each(from, to, atOnce int, do func(i int)) {
	var taken atomic.Int64
	inParallel(atOnce, func(int) {
		for i := from + int(taken.Add(1)) - 1; i < to && !p.t.Failed(); i = from + int(taken.Add(1)) - 1 {
			do(i)
		}
	})
	if p.t.Failed() {
		p.t.FailNow()
	}
}

// withLedger is for when no gateway runs.
func (p *population) withLedger(do func(*ledger.Ledger)) {
	shared, err := store.OnDisk(p.dataDir, slog.Default())
	if err != nil {
		p.t.Fatal(err)
	}
	defer shared.Close()
	do(ledger.New(p.site, shared, 0))
}

func (p *population) open(cookies string) *session.Cookies {
	stored, err := p.cookies.New(&http.Request{Header: http.Header{"Cookie": {cookies}}}, session.CookieName)
	journey.Equal(p.t, "opening cookies", err, nil)
	return session.CookiesOf(stored)
}

func subjectOf(i int) string { return standin.Subject(fmt.Sprint(i)) }

// tokensOf are as long as the model's, and say whose they are and which in turn.
func (p *population) tokensOf(i int, refreshes int64) (access, refresh string) {
	name := fmt.Sprintf("%d.%d.", i, refreshes)
	return name + p.tokens.Access[len(name):], name + p.tokens.Refresh[len(name):]
}

func (p *population) seed(l *ledger.Ledger, i int) {
	tokens, _ := p.model.ForLedger()
	tokens.Access, tokens.Refresh = p.tokensOf(i, 0)
	tokens.Expires, tokens.Issued = time.Now(), time.Now().Add(-time.Hour)
	s := p.model.WithTokens(tokens, 0)
	s.Meta.ID, s.Meta.ProviderSession, s.Meta.Subject = rand.Text(), rand.Text(), subjectOf(i)
	s.Pupil = &session.Pupil{Subject: subjectOf(i), UniID: fmt.Sprint("pupil", i), Institutions: s.Pupil.Institutions}
	kept, err := l.Place(s, p.cookies)
	if err != nil {
		p.t.Error(err)
		return
	}
	stored, _ := p.cookies.New(&http.Request{}, session.CookieName) // Only another name is an error.
	answer := httptest.NewRecorder()
	journey.Equal(p.t, "sealing", session.CookiesOf(stored).Set(kept), nil)
	journey.Equal(p.t, "saving", p.cookies.Save(nil, answer, stored), nil)
	p.pupils[i].cookies = cookiesSetBy(answer.Header())
}

func cookiesSetBy(header http.Header) string {
	var pairs []string
	for _, line := range header["Set-Cookie"] {
		if pair, _, _ := strings.Cut(line, ";"); !strings.HasSuffix(pair, "=") {
			pairs = append(pairs, pair)
		}
	}
	return strings.Join(pairs, "; ")
}

// answer fails the benchmark for any token but a pupil's newest, so none can be spent twice.
func (p *population) answer(w http.ResponseWriter, r *http.Request) (answered bool) {
	endpoint := path.Base(r.URL.Path)
	if endpoint != "token" && endpoint != "introspect" {
		return false
	}
	token := r.PostFormValue("refresh_token") + r.PostFormValue("token")
	var i int
	var turn int64
	_, err := fmt.Sscanf(token, "%d.%d.", &i, &turn)
	access, refresh := p.tokensOf(i, turn)
	var fields object
	switch known := err == nil && i < len(p.pupils); {
	case known && endpoint == "token" && token == refresh && p.pupils[i].refreshes.CompareAndSwap(turn, turn+1):
		access, refresh = p.tokensOf(i, turn+1)
		fields = object{"token_type": "Bearer", "access_token": access, "expires_in": 3600, "refresh_token": refresh, "refresh_expires_in": 7200}
	case known && endpoint == "introspect" && token == access && p.pupils[i].refreshes.Load() == turn:
		fields = object{"active": true, "sub": subjectOf(i), "uniid": fmt.Sprint("pupil", i), "institution_ids": p.model.Pupil.Institutions}
	default:
		p.t.Errorf("%s got a token that is spent or unknown: number %d of pupil %d", endpoint, turn, i)
		w.WriteHeader(http.StatusBadRequest)
		return true
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(fields)
	return true
}

// read has a pupil ask for the session, and returns when its token expires.
func (p *population) read(i int) (expires string) {
	page := p.browser().Get("/auth/session", "Cookie", p.pupils[i].cookies)
	var s session.Public
	if json.Unmarshal([]byte(page.Body), &s) != nil || !s.IsLoggedIn || s.Pupil.Subject != subjectOf(i) || !s.Expires.After(time.Now()) {
		p.t.Errorf("pupil %d got %d %s", i, page.Status, page.Body)
	}
	if set := cookiesSetBy(page.Header); strings.Contains(set, session.CookieName+"=") {
		p.pupils[i].cookies = set
	}
	return s.Expires.String()
}
