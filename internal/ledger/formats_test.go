package ledger

import (
	"encoding/json"
	"log/slog"
	"net/http"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/redis/go-redis/v9"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/dpop"
	"github.com/portner/portner/internal/headers"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/session"
)

// A fixture is never made anew: it is what users have stored. A new format gets a new file.
// Each was written at the start of the simulated clock.
func withFixture(t *testing.T, name string, test func(t *testing.T, cookies map[string]string, jar *session.Store, ledger *Ledger)) {
	var fixture struct {
		Cookies map[string]string
		Redis   map[string]string
	}
	raw, err := os.ReadFile("../../session/testdata/" + name)
	if err != nil || json.Unmarshal(raw, &fixture) != nil {
		t.Fatal("no fixture: ", err)
	}
	server := miniredis.RunT(t)
	for key, value := range fixture.Redis {
		journey.Equal(t, "loading", server.Set(key, value), nil)
	}
	synctest.Test(t, func(t *testing.T) {
		client := redis.NewClient(&redis.Options{Addr: server.Addr(), ReadTimeout: -2, WriteTimeout: -2})
		defer client.Close()
		site := testSite()
		site.IdleTimeout, site.Unilogin = time.Hour, &config.Unilogin{Issuer: "https://broker.test", ClientID: "client"}
		shared := store.NewShared(client, slog.New(slog.DiscardHandler))
		defer shared.Close()
		test(t, fixture.Cookies, session.NewStore(site, session.NewCache()), New(site, shared, 1<<20))
	})
}

func TestFormat1StillOpens(t *testing.T) {
	withFixture(t, "format-1.json", func(t *testing.T, cookies map[string]string, jar *session.Store, ledger *Ledger) {
		exchange(jar, cookies["refreshed"], func(c *session.Cookies) {
			whole := documentOf(c.Sent())
			journey.Equal(t, "session", whole, `{"isLoggedIn":true,"type":"unilogin","expires":"2000-01-01T00:05:00Z","refresh_expires":"2000-01-01T00:30:00Z",`+
				`"user":{"id":7,"username":"elev0001"},"uniLoginUserInfo":{"sub":"sub-refreshed","uniid":"elev0001","institutionIds":["101047"]},`+
				`"adgangsplatformenLibraryToken":"library","access_token":"access","refresh_token":"refresh","portner":{"v":1,"id":"refreshed","site":"go.test",`+
				`"sub":"sub-refreshed","sid":"sid-refreshed","binding":"binding","gen":1,"started":1,"issued":946684800000,"used":2}}`)
			journey.Equal(t, "ID token", tokensOf(c.Sent()).ID, "id.token.one")
			journey.Equal(t, "attempt", c.Jar.Attempts().All()[0].ReturnTo+" "+c.Jar.Attempts().All()[0].State(), "/back 8053b3a282789f07f2ac92fa008292e830d0f0a0b340cd83")
			journey.Equal(t, "revoked in the browser", c.Jar.RevocationList().Has("0123456789012345678901"), true)

			record := ledger.Lookup(c.Sent())
			journey.Equal(t, "record", [4]any{record.Revoked(), tokensOf(record.Newest).Refresh, tokensOf(record.Newest).ID, record.LastUse},
				[4]any{false, "refresh-2", "id.token.two", int64(946684800000)})
		})
		exchange(jar, cookies["patron"], func(c *session.Cookies) {
			journey.Equal(t, "a patron", c.Sent().PatronToken+" "+c.Sent().Meta.Sources, "patron one two")
		})
		for _, name := range []string{"logged out", "by sid", "by hearsay", "by sub", "from the app"} {
			exchange(jar, cookies[name], func(c *session.Cookies) { journey.Equal(t, name+" has ended", ledger.Lookup(c.Sent()).Revoked(), true) })
		}
		journey.Equal(t, "a revoked cookie", ledger.CookieRevoked("0123456789012345678901"), true)
	})
}

func TestShortForm1StillOpens(t *testing.T) {
	withFixture(t, "short-1.json", func(t *testing.T, cookies map[string]string, jar *session.Store, ledger *Ledger) {
		exchange(jar, cookies["kept"], func(c *session.Cookies) {
			journey.Equal(t, "short, and with more of the user elsewhere", c.Sent().Partial() && c.Sent().Meta.MoreUser, true)
			completed := ledger.Lookup(c.Sent()).Newest
			whole := documentOf(completed)
			journey.Equal(t, "session", whole, `{"isLoggedIn":true,"type":"staff","expires":"2000-01-01T00:05:00Z","refresh_expires":"2000-01-01T00:30:00Z",`+
				`"user":{"groups":["desk"],"id":9007199254740993,"name":"Åse"},"adgangsplatformenLibraryToken":"library","accessToken":"access",`+
				`"access_token":"access","refresh_token":"refresh","portner":{"v":1,"id":"kept","site":"go.test","sub":"4711","gen":1,"started":1,`+
				`"issued":946684800000,"grants":"granted","asked":"asked","from_userinfo":"groups"}}`)
			journey.Equal(t, "ID token", tokensOf(completed).ID, "id.token.one")
		})
		exchange(jar, cookies["logged out"], func(c *session.Cookies) {
			record := ledger.Lookup(c.Sent())
			journey.Equal(t, "ended, and its tokens erased", record.Revoked() && record.Newest.Partial(), true)
			journey.Equal(t, "hint", tokensOf(record.Newest).ID, "id.token.one")
		})
	})
}

func TestAShortCookieThatSpeaksForItsEntryStillOpens(t *testing.T) {
	withFixture(t, "short-1-entry.json", func(t *testing.T, cookies map[string]string, jar *session.Store, ledger *Ledger) {
		exchange(jar, cookies["kept"], func(c *session.Cookies) {
			byEntry, byCookie := ledger.Lookup(c.Sent()).Newest, onServer(ledger).Lookup(c.Sent()).Newest
			journey.Equal(t, "what the cookie says", [3]any{c.Sent().Meta.Entry != nil, byCookie.Renewable, byCookie.Meta}, [3]any{true, true, byEntry.Meta})
			journey.Equal(t, "session", documentOf(byCookie), `{"isLoggedIn":true,"type":"staff","expires":"2000-01-01T00:05:00Z","refresh_expires":"2000-01-01T00:30:00Z",`+
				`"user":{"name":"Åse"},"accessToken":"access","access_token":"access","refresh_token":"refresh","portner":{"v":1,"id":"summed up","site":"go.test",`+
				`"client":"client","sub":"4711","gen":1,"started":1,"issued":946684800000,"grants":"granted","asked":"asked","from_userinfo":"groups"}}`)
		})
	})
}

func TestAKeyAndAHeadersClaimsStillOpen(t *testing.T) {
	withFixture(t, "format-1-dpop-headers.json", func(t *testing.T, cookies map[string]string, jar *session.Store, ledger *Ledger) {
		groups := config.Header{Texts: []string{"", ""}, Placeholders: []string{"groups"}}
		for _, form := range []string{"whole", "short"} {
			exchange(jar, cookies[form], func(c *session.Cookies) {
				s := ledger.Lookup(c.Sent()).Newest
				journey.Equal(t, form, headers.Value(groups, s, "")+" "+tokensOf(s).ProofKey, "desk,a%2Cb proof-key")
				journey.Equal(t, "the key that follows", dpop.Key(tokensOf(s).ProofKey).Thumbprint(), "nII_PYh6N1ZrvDTCKUWftYHhtOyrOofjz2WzTXLG2aM")
			})
		}
	})
}

func TestARefreshTokensKeyStillOpens(t *testing.T) {
	withFixture(t, "format-1-dpop-refresh.json", func(t *testing.T, cookies map[string]string, jar *session.Store, ledger *Ledger) {
		for _, form := range []string{"whole", "short"} {
			exchange(jar, cookies[form], func(c *session.Cookies) {
				journey.Equal(t, form, tokensOf(ledger.Lookup(c.Sent()).Newest).RefreshKey, "refresh-key")
			})
		}
	})
}

// documentOf is a session as a whole cookie would have it.
func documentOf(s *session.Facts) string {
	entry, _ := s.ForLedger()
	encoded, _ := json.Marshal((&session.Session{Public: s.Public, Meta: s.Meta}).WithTokens(entry, s.Meta.Generation))
	return string(encoded)
}

func exchange(store *session.Store, header string, look func(*session.Cookies)) {
	stored, _ := store.New(&http.Request{Header: http.Header{"Cookie": {header}}}, session.CookieName)
	look(session.CookiesOf(stored))
}
