package session

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/portner/portner/internal/testkit/journey"
	_ "github.com/portner/portner/internal/testkit/seeded"
)

// exchange plays one request: it opens header, lets change act, and returns the Set-Cookie lines.
func exchange(store *Store, header string, change func(*Cookies)) []string {
	r := &http.Request{Header: http.Header{"Cookie": {header}}}
	stored, _ := store.Get(r, CookieName)
	change(CookiesOf(stored))
	w := httptest.NewRecorder()
	_ = stored.Save(r, w)
	return w.Header()["Set-Cookie"]
}

func TestSessionsOfAnySizesFollowEachOther(t *testing.T) {
	site := testSite()
	rapid.Check(t, func(t *rapid.T) {
		store, jar := NewStore(site, NewCache()), &journey.Jar{}
		for _, size := range rapid.SliceOfN(rapid.IntRange(0, 11_000), 1, 5).Draw(t, "sizes") {
			tokens := TokenSet{strings.Repeat("a", size), "refresh", strings.Repeat("i", 11_001-size), "k", ""}
			s := new(testSession("id").facts()).In(Held{TokenSet: tokens})
			s.User = map[string]any{"name": rapid.StringN(0, 20, 60).Draw(t, "name")}
			for _, line := range exchange(store, jar.Header(site.BaseURL), func(c *Cookies) { _ = c.Set(s) }) {
				jar.Set(site.BaseURL, line)
			}
			if lines := exchange(store, jar.Header(site.BaseURL), func(c *Cookies) {
				if len(c.AllSent()) != 1 || c.Sent().Text("name") != s.Text("name") {
					t.Fatalf("%d sessions came back, with the cookies %s", len(c.AllSent()), jar.Names(""))
				}
				if opened, _ := c.Sent().Tokens(); opened != tokens {
					t.Fatalf("a token was lost")
				}
				_ = c.Set(c.Sent())
			}); len(lines) > 0 {
				t.Fatalf("an unchanged session wrote %d cookies", len(lines))
			}
		}
	})
}

func TestTheIDTokenStaysBehindWhereverItStands(t *testing.T) {
	store := NewStore(testSite(), NewCache())
	seal, _, _ := store.seal(testSession("id"))
	session := "go-session=" + seal
	for _, header := range []string{
		"SESSION; theme=dark; go-session:id_token=x",
		"SESSION; theme=dark;go-session:id_token=x; ",
		"go-session:id_token=x; SESSION; theme=dark",
		"SESSION; go-session:id_token=x; theme=dark; go-session:id_token=x",
		"SESSION; theme=dark; go-session:id_token.0=x; go-session:id_token.1=y",
	} {
		exchange(store, strings.Replace(header, "SESSION", session, 1), func(c *Cookies) {
			if got := strings.Replace(c.Header(c.Sent(), nil), session, "SESSION", 1); got != "SESSION; theme=dark" {
				t.Errorf("of %q, the frontend gets %q", header, got)
			}
		})
	}
}

func FuzzCookieHeader(f *testing.F) {
	store := NewStore(testSite(), NewCache())
	genuine, _, _ := store.seal(testSession("genuine"))
	f.Add(`a={"b": 1}; go-session=x;;=; go-session.0=Fe26.2*`, "go-session.1=~2; portner-login.12345678=x; portner-retired=a.b")
	f.Add("go-session:id_token=a.b.c", "\u00a0go-session=x")
	f.Add("theme=dark", " go-session:id_token=a.b.c")
	f.Fuzz(func(t *testing.T, before, after string) {
		if strings.ContainsAny(before+after, "\r\n\x00") {
			return // The server refuses these.
		}
		for _, line := range exchange(store, before+";go-session="+genuine+";"+after, func(c *Cookies) {
			if c.Sent() == nil || c.Sent().Meta.ID != "genuine" {
				t.Fatal("the genuine cookie was not found")
			}
			for _, passed := range parseCookies(c.Header(c.Sent(), nil)) {
				if passed.name == CookieName && passed.value != genuine || store.names.onlyOurs(passed.name) {
					t.Errorf("the frontend is also sent %q", passed.raw)
				}
			}
			c.Clear()
			c.Jar.Attempts().DropAll()
			c.Jar.RevocationList().Add("digest")
			for seal := range parseCookies(c.Header(nil, nil)).values(CookieName) {
				t.Errorf("after a logout the frontend is sent %q", seal)
			}
		}) {
			if name, _, _ := strings.Cut(line, "="); !store.names.isOwn(name) || len(line) > maxCookieSize {
				t.Errorf("wrote %q", line)
			}
		}
	})
}
