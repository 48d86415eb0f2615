package bff

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session/iron"
)

// Most journeys run with either token store. These are about the one on the server.

func runOnDisk(t *testing.T, test func(t *testing.T, r *rig), environ ...string) {
	t.Helper()
	runOnce(t, test, append(onDisk(t), environ...)...)
}

func isSmall(t *testing.T, b *journey.Browser) {
	t.Helper()
	if size := len(b.Jar.Header(mustParse(site))); size >= 1500 {
		t.Errorf("the cookies come to %d bytes: %s", size, b.Jar.Names(""))
	}
}

// withLargeStaff has users with 400 groups and an access token of 20 kB.
func (r *rig) withLargeStaff() *standin.Broker {
	groups := []string{"desk"}
	for i := range 399 {
		groups = append(groups, fmt.Sprintf("%08d-aaaa-bbbb-cccc-000000000000", i))
	}
	broker := r.withRules(someRules, "expose_token: true", "claims: [groups]")
	edit(broker, "access_token", set("filler", standin.Filler(15_000)))
	edit(broker, "id_token", set("groups", groups))
	edit(broker, "userinfo", set("groups", groups))
	return broker
}

func isLarge(t *testing.T, b *journey.Browser) journey.Session {
	t.Helper()
	s := b.Is(staff)
	groups, _ := s.User["groups"].([]any)
	equal(t, "400 groups and a token of 20 kB", len(groups) == 400 && len(s.AccessToken) > 20_000, true)
	equal(t, "rules", statuses(b, asScript, "/desk", "/pay"), "[200 401]")
	return s
}

func TestCookiesAreSmallWhateverTheTokens(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		broker := r.withLargeStaff()
		isSmall(t, r.pupil())
		isSmall(t, r.patron())
		b := r.loggedIn(staff, "staff")
		first := isLarge(t, b)
		isSmall(t, b)
		equal(t, "cookies written when nothing changed", len(b.Get("/").Header["Set-Cookie"]), 0)

		inCookie := fmt.Sprint(r.unseal(seen(t, b.Get("/")).cookie("go-session")))
		contains(t, inCookie, "isLoggedIn:true", "name:Test Ansat", "adgangsplatformenLibraryToken:")
		lacks(t, inCookie, "eyJ", "groups", "refresh_token", "grants")

		r.restart()
		time.Sleep(untilDue)
		equal(t, "the token is refreshed", isLarge(t, b).AccessToken != first.AccessToken, true)
		isSmall(t, b)
		r.noWarnings()

		lacks(t, b.Get("/auth/logout").Location(), "id_token_hint") // No server takes a URL of 21 kB.
		time.Sleep(time.Minute)
		equal(t, "revocations", broker.Tally().Revocations, 1)
	}, withFrontend)
}

func TestAPatronsTokensStayWhereTheFrontendReadsThem(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		b := r.patron()
		forwarded, s := r.unseal(seen(t, b.Get("/")).cookie("go-session")), b.Is(patron)
		equal(t, "patron token", forwarded["adgangsplatformenUserToken"], any(s.PatronToken))
		equal(t, "library token", forwarded["adgangsplatformenLibraryToken"], any(s.LibraryToken))
	}, withFrontend)
}

func TestTheHooksFieldsStayInTheCookieIfTheyFit(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		long := strings.Repeat("x", 3000)
		r.net.Serve("https://hook.test", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `{"user":{"about":%q,"id":7}}`, long)
		}))
		r.restart("PORTNER_LOGIN_HOOK_URL=https://hook.test", "PORTNER_LOGIN_HOOK_SECRET="+adminToken)
		for provider, b := range map[string]*journey.Browser{pupil: r.pupil(), patron: r.patron()} {
			time.Sleep(untilDue)
			equal(t, "the long field", b.Is(provider).User["about"], any(long))
			contains(t, fmt.Sprint(r.unseal(b.Jar.Get("go-session").Value)["user"]), "id:7")
			isSmall(t, b)
		}
	})
}

func TestASessionBeyondTheServersLimitFailsTheLogin(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		r.refreshTokensOf(120_000)
		r.pupil().Get("/auth/logout")
		r.refreshTokensOf(128_000)
		b := r.browser()
		contains(t, b.Login(pupil, "pupil").Body, "fylder for meget")
		contains(t, r.log.String(), "the session is too large", "the limit is 128000")
		equal(t, "cookies", b.Jar.Names("go-session"), "")
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
	})
}

func TestHeadersBeyondNodesLimitAreExplainedOnceAMinute(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		r.withLargeStaff()
		frontendsToken(t, r.pupil())
		r.noWarnings()
		b := r.loggedIn(staff, "staff")
		for range 3 {
			groups, _ := r.verified(frontendsToken(t, b), site)["groups"].([]any)
			equal(t, "groups in the identity token", len(groups), 400)
		}
		equal(t, "warnings", strings.Count(r.log.String(), "--max-http-header-size"), 1)
		contains(t, r.log.String(), `"identity_token_bytes":2`)
	}, withIdentity...)
}

func TestSwitchingTheTokenStoreLogsNobodyOut(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.refreshTokensOf(1400)
		broker := r.withRules(someRules, "expose_token: true", "claims: [groups]")
		browsers := map[string]*journey.Browser{pupil: r.pupil(), patron: r.patron(), staff: r.loggedIn(staff, "staff")}
		fromBefore := browsers[pupil].Copy()
		for round := range 4 {
			mode := []string{"server", "cookie"}[round%2]
			before := browsers[staff].Get("/auth/session").Body
			r.restart("PORTNER_TOKEN_STORE=" + mode)
			equal(t, "the session with "+mode, browsers[staff].Get("/auth/session").Body, before)
			for provider, b := range browsers {
				b.Is(provider)
				if mode == "server" {
					isSmall(t, b)
				} else if provider != patron {
					contains(t, b.Jar.Names(""), "go-session:id_token")
				}
			}
			equal(t, "a rule", statuses(browsers[staff], asScript, "/desk"), "[200]")
			fromBefore.Copy().Is(pupil)
			time.Sleep(untilDue)
			browsers[pupil].Is(pupil)
		}
		equal(t, "reuses", r.Broker.Tally().Reuses+broker.Tally().Reuses, 0)
		contains(t, browsers[staff].Get("/auth/logout").Location(), "id_token_hint=eyJ")
		r.noWarnings()
	}, withFrontend, "PORTNER_DATA_DIR="+t.TempDir())
}

func TestASessionTooLargeForCookiesOutlivesTheSwitchBack(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		r.withLargeStaff()
		b := r.loggedIn(staff, "staff")
		r.restart("PORTNER_TOKEN_STORE=cookie")
		for range 3 {
			isLarge(t, b)
			equal(t, "cookies written when nothing changed", len(b.Get("/").Header["Set-Cookie"]), 0)
			time.Sleep(untilDue)
		}
		r.noWarnings()
	}, withFrontend)
}

func TestTwoFinishesOfOneAttemptKeepTheirUsersApart(t *testing.T) {
	each(t, map[string]string{"a double click": "staff", "another user": "guest"}, func(t *testing.T, r *rig, second string) {
		r.withStaff("expose_token: true")
		b := r.browser()
		form := b.Visit("/auth/login/staff")
		again := b.Get(form.URL.String())
		first := b.Copy()
		first.Get(b.Get(form.Link("staff")).Location())
		time.Sleep(untilDue)
		first.Is(staff)
		b.Get(b.Get(again.Link(second)).Location())
		equal(t, "whose token the second has", payloadOf(t, b.Is(staff).AccessToken)["sub"], any(standin.Subject(second)))
		equal(t, "whose token the first has", payloadOf(t, first.Is(staff).AccessToken)["sub"], any(standin.Subject("staff")))
	})
}

func TestTheCookiesStaySmallWithLongNamesAndAUserWhoFillsThem(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		size := 0
		r.net.Serve("https://hook.test", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, `{"user":{"about":%q}}`, strings.Repeat("x", size))
		}))
		r.restart("PORTNER_LOGIN_HOOK_URL=https://hook.test", "PORTNER_LOGIN_HOOK_SECRET="+adminToken)
		for ; size < 400; size += 15 {
			isSmall(t, r.pupil())
		}
	}, "PORTNER_COOKIE_NAME=__Host-the-library-of-a-town", "PORTNER_IDLE_TIMEOUT=1h")
}

func TestClaimsOutliveAWholeCookieFromTheFirstRelease(t *testing.T) {
	runOnDisk(t, func(t *testing.T, r *rig) {
		r.withRules(someRules, "claims: [groups]")
		b := r.loggedIn(staff, "staff")
		// It has all the tokens, but only the short cookie's user, and no grants.
		whole := r.sealed(b)
		whole["user"] = r.unseal(b.Jar.Get("go-session").Value)["user"]
		delete(whole["portner"].(map[string]any), "grants")
		plaintext, _ := json.Marshal(whole)
		setCookie(b, "go-session="+iron.Seal(plaintext, r.Secret, time.Now().Add(time.Hour))+"; Path=/")
		equal(t, "the rule", statuses(b, asScript, "/desk"), "[200]")
		contains(t, fmt.Sprint(b.Is(staff).User["groups"]), "desk")
		isSmall(t, b)
	}, withFrontend)
}
