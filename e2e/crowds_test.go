//go:build e2e

package e2e

import (
	"crypto/rand"
	"crypto/rsa"
	"log/slog"
	"net/url"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// tokenStore is where a gateway keeps tokens. The zero value is the cookie store.
type tokenStore struct {
	environ []string
	// open is for when no gateway runs.
	open func() (*store.Shared, error)
}

func (a *arena) diskStore() tokenStore {
	dir := a.t.TempDir()
	return tokenStore{[]string{"PORTNER_TOKEN_STORE=server", "PORTNER_DATA_DIR=" + dir}, func() (*store.Shared, error) {
		return store.OnDisk(dir, slog.Default())
	}}
}

func (a *arena) redisStore() tokenStore {
	address := a.redis()
	return tokenStore{[]string{"PORTNER_TOKEN_STORE=server", "PORTNER_REDIS_URL=redis://" + address}, func() (*store.Shared, error) {
		client := redis.NewClient(&redis.Options{Addr: address})
		a.t.Cleanup(func() { _ = client.Close() })
		return store.NewShared(client, slog.Default()), nil
	}}
}

// gather returns a Cookie header for each of the users.
func (a *arena) gather(users, atOnce int, logIn func(worker int, user string) (cookies string)) []string {
	cookies := make([]string, users)
	inParallel(atOnce, func(worker int) {
		for i := worker; i < users && !a.t.Failed(); i += atOnce {
			cookies[i] = logIn(worker, userName(i))
		}
	})
	if a.t.Failed() {
		a.t.FailNow()
	}
	return cookies
}

// crowdedPortner starts on a ledger that already has its users.
func (a *arena) crowdedPortner(name string, users int, tokens tokenStore, environ ...string) *contender {
	environ = slices.Concat(tokens.environ, environ)
	first := a.serveAt(freeAddress(), environ...)
	b := a.pupilAt(first)
	journey.Equal(a.t, "exit", first.stop(), nil)
	cookies := a.clones(b, users, tokens)

	address := freeAddress()
	c := &contender{process: start(a.t, address, a.loggingPortnerCommand(address, environ...)), name: name, session: portnerSession, cookies: cookies}
	answer := journey.NewBrowser(a.t, a.via(c.process), a.URLs.Site).Get(c.session.path, "Cookie", cookies[users-1])
	journey.Contains(a.t, answer.Body, standin.Subject(userName(users-1)))
	journey.Equal(a.t, "what a clone's cookies lack", answer.Header.Get("Set-Cookie"), "")
	return c
}

func (a *arena) clones(b *journey.Browser, users int, tokens tokenStore) []string {
	var ledger *store.Shared
	if tokens.open != nil {
		var err error
		if ledger, err = tokens.open(); err != nil {
			a.t.Fatal(err)
		}
		defer ledger.Close()
	}
	o := a.original(b, ledger)
	const sharingASync = 200
	return a.gather(users, sharingASync, func(_ int, user string) string { return o.clone(user) })
}

// rivalLogins logs users in at another gateway, and returns their cookies.
func (a *arena) rivalLogins(rival *process, callback string, users int) []string {
	const atOnce = 8
	site, before := &url.URL{Scheme: "http", Host: rival.address}, a.Broker.Rules()
	// A short key signs several times faster. Filler makes up for its shorter signatures.
	key, err := rsa.GenerateKey(rand.Reader, 1024)
	if err != nil {
		a.t.Fatal(err)
	}
	a.Broker.Adjust(func(r *standin.Rules) {
		r.Key, r.RedirectURIs, r.Users = key, []string{site.String() + callback}, make([]standin.User, atOnce)
	})
	defer a.Broker.Adjust(func(r *standin.Rules) { *r = before })
	return a.gather(users, atOnce, func(worker int, user string) string {
		who := standin.Pupil(user, "[101047]", "true")
		who.IDToken["filler"] = standin.Filler(before.Key.Size() - key.Size() - len(`,"filler":""`))
		a.Broker.Adjust(func(r *standin.Rules) { r.Users[worker] = who })
		b := journey.NewBrowser(a.t, transport, site.String())
		chosen := b.Get(b.Visit(protectedPage.path, "Accept", "text/html").Link(user))
		journey.Contains(a.t, b.Visit(chosen.Location()).Body, protectedPage.text)
		return b.Jar.Header(site)
	})
}
