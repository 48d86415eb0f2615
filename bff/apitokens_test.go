package bff

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// withAPIs adds a provider whose tokens for APIs last an hour, and services at /<name> that use it.
func (r *rig) withAPIs(more ...string) (*standin.Broker, *journey.Switch) {
	broker := r.withStaff(more...)
	broker.Adjust(func(rules *standin.Rules) {
		rules.APIs = map[string]standin.APIRules{
			"orders":   {Scopes: []string{"read", "write"}, Life: time.Hour, Users: []string{"staff", "guest"}},
			"salaries": {Life: time.Hour, Users: []string{"staff"}},
		}
	})
	for name, settings := range map[string][]string{
		"user":     {"TOKEN=user"},
		"read":     {"TOKEN=exchange", "AUDIENCE=orders", "SCOPES=read"},
		"write":    {"TOKEN=exchange", "AUDIENCE=orders", "SCOPES=read write"},
		"salaries": {"TOKEN=exchange", "AUDIENCE=salaries"},
		"unknown":  {"TOKEN=exchange", "AUDIENCE=unknown"},
		"greedy":   {"TOKEN=exchange", "AUDIENCE=orders", "SCOPES=delete"},
		"client":   {"TOKEN=client", "AUDIENCE=orders", "SCOPES=read"},
		"members":  {"TOKEN=client", "AUDIENCE=salaries", "REQUIRE_LOGIN=yes"},
	} {
		r.options.Environ = append(r.options.Environ, service(name, append(settings, "PATH=/"+name, "PROVIDER=staff")...)...)
	}
	r.echoService()
	r.restart(service("identity", "PATH=/identity", "TOKEN=identity")...)
	return broker, r.net.Serve("https://id.test", broker)
}

func payloadOf(t *testing.T, token string) (claims standin.Object) {
	t.Helper()
	_, rest, _ := strings.Cut(token, ".")
	encoded, _, _ := strings.Cut(rest, ".")
	payload, _ := base64.RawURLEncoding.DecodeString(encoded)
	equal(t, "reading the token", json.Unmarshal(payload, &claims), nil)
	return claims
}

func failsWith(t *testing.T, page *journey.Page, status int, code string) {
	t.Helper()
	equal(t, page.URL.Path, page.Status, status)
	contains(t, page.Body, `"error":"`+code+`"`)
}

func TestAFetchedTokenIsFetchedOnceAndNotShared(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker, provider := r.withAPIs()
		first, second, guest := r.loggedIn(staff, "staff"), r.loggedIn(staff, "staff"), r.loggedIn(staff, "guest")
		provider.Delay("/token", time.Second)
		cases := []struct {
			b          *journey.Browser
			path, want string
		}{
			{first, "/read", "sub-staff orders read"}, {second, "/read", "sub-staff orders read"}, {guest, "/read", "sub-guest orders read"},
			{first, "/write", "sub-staff orders read write"}, {first, "/salaries", "sub-staff salaries "},
			{first, "/client", "portner orders read"}, {r.browser(), "/client", "portner orders read"}, {guest, "/members", "portner salaries "},
		}
		inParallel(10*len(cases), func(i int) {
			c := cases[i%len(cases)]
			claims := payloadOf(t, tokenAt(t, c.b, c.path, "Authorization", "Bearer own"))
			equal(t, c.path, fmt.Sprint(claims["sub"], " ", claims["aud"], " ", claims["scope"]), c.want)
		})
		equal(t, "exchanges", broker.Tally().TokenExchanges, 5)
		equal(t, "client tokens", broker.Tally().ClientTokens, 2)
		for _, b := range []*journey.Browser{r.browser(), r.pupil()} {
			failsWith(t, b.Get("/read"), http.StatusUnauthorized, "login_required")
		}
		failsWith(t, r.browser().Get("/members"), http.StatusUnauthorized, "login_required")
	})
}

func TestAnExchangedTokenGoesWithTheUsers(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		_, provider := r.withAPIs()
		b := r.loggedIn(staff, "staff")
		first := tokenAt(t, b, "/read")
		time.Sleep(untilDue)
		equal(t, "the same after a refresh", tokenAt(t, b, "/read") == first, false)

		copied := b.Copy()
		provider.Delay("/token", 500*time.Millisecond)
		time.AfterFunc(100*time.Millisecond, func() { b.Get("/auth/logout") })
		failsWith(t, copied.Copy().Get("/write"), http.StatusUnauthorized, "login_required")
		failsWith(t, copied.Get("/read"), http.StatusUnauthorized, "login_required")
	})
}

func TestNoExpiredTokenIsSentInAnOutage(t *testing.T) {
	each(t, faults, func(t *testing.T, r *rig, fault func(*journey.Switch)) {
		_, provider := r.withAPIs()
		b := r.loggedIn(staff, "staff")
		user, exchanged, own := tokenAt(t, b, "/user"), tokenAt(t, b, "/read"), tokenAt(t, b, "/client")
		fault(provider)
		time.Sleep(untilDue)
		equal(t, "while they are good", tokenAt(t, b, "/user")+tokenAt(t, b, "/read"), user+exchanged)
		failsWith(t, b.Get("/write"), http.StatusServiceUnavailable, "no_token")

		time.Sleep(2 * time.Minute)
		failsWith(t, b.Get("/user"), http.StatusServiceUnavailable, "no_token")
		failsWith(t, b.Get("/read"), http.StatusServiceUnavailable, "no_token")
		provider.Up()
		time.Sleep(30 * time.Second)
		equal(t, "after the outage", payloadOf(t, tokenAt(t, b, "/read"))["sub"], "sub-staff")

		fault(provider)
		expires, _ := payloadOf(t, own)["exp"].(float64)
		time.Sleep(time.Until(time.Unix(int64(expires)-20, 0)))
		equal(t, "the client's, near its end", tokenAt(t, r.browser(), "/client"), own)
		time.Sleep(20 * time.Second)
		failsWith(t, r.browser().Get("/client"), http.StatusServiceUnavailable, "no_token")
	})
}

func TestASessionThatOutlivesItsToken(t *testing.T) {
	each(t, map[string]func(*rig, *standin.Broker) *journey.Browser{
		"session_lifetime": func(r *rig, broker *standin.Broker) *journey.Browser {
			broker.Adjust(func(rules *standin.Rules) { rules.RefreshLife = 0 })
			return r.loggedIn(staff, "staff")
		},
		"taken over, with a spent refresh token": func(r *rig, broker *standin.Broker) *journey.Browser {
			b := r.loggedIn(staff, "staff")
			r.asMadeByApp(b)
			time.AfterFunc(time.Minute, broker.EndSessions)
			return b
		},
	}, func(t *testing.T, r *rig, login func(*rig, *standin.Broker) *journey.Browser) {
		broker, _ := r.withAPIs("session_lifetime: 1h")
		b := login(r, broker)
		equal(t, "at first", payloadOf(t, tokenAt(t, b, "/read"))["sub"], "sub-staff")
		time.Sleep(5 * time.Minute)
		failsWith(t, b.Get("/user"), http.StatusUnauthorized, "login_required")
		failsWith(t, b.Get("/read"), http.StatusUnauthorized, "login_required")
		b.Is(staff)
		equal(t, "the identity token", payloadOf(t, tokenAt(t, b, "/identity"))["provider"], staff)
	})
}

func TestARefusedExchangeEndsNoSession(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs()
		edit(broker, "discovery", set("grant_types_supported", []string{"authorization_code", "urn:ietf:params:oauth:grant-type:token-exchange"}))
		b := r.loggedIn(staff, "guest")
		for range 3 {
			failsWith(t, b.Get("/salaries"), http.StatusForbidden, "token_refused")
			time.Sleep(3 * time.Second)
		}
		equal(t, "exchanges", broker.Tally().TokenExchanges, 1)
		failsWith(t, b.Get("/unknown"), http.StatusServiceUnavailable, "no_token")
		failsWith(t, b.Get("/greedy"), http.StatusServiceUnavailable, "no_token")
		contains(t, r.log.String(), "invalid_target", "invalid_scope")

		broker.EndSessions()
		failsWith(t, b.Get("/read"), http.StatusUnauthorized, "login_required")
		b.Is(staff)
	})
}

func TestAnExchangeThatIsNotEnabledIsNoRefusalOfTheUser(t *testing.T) {
	eachOnce(t, map[string]func(*standin.Broker){
		"Keycloak's words": func(b *standin.Broker) {
			edit(b, "error", set("error_description", "Standard token exchange is not enabled for the requested client"))
		},
		"the standard code": func(b *standin.Broker) { edit(b, "error", set("error", "unsupported_grant_type")) },
		"discovery": func(b *standin.Broker) {
			edit(b, "discovery", set("grant_types_supported", []string{"authorization_code"}))
		},
	}, func(t *testing.T, r *rig, say func(*standin.Broker)) {
		broker, _ := r.withAPIs()
		say(broker)
		failsWith(t, r.loggedIn(staff, "guest").Get("/salaries"), http.StatusServiceUnavailable, "no_token")
		contains(t, r.log.String(), "token exchange is not enabled")
	})
}

func TestAFetchedTokenIsReplacedInTime(t *testing.T) {
	type stated struct {
		expiresIn any
		life      time.Duration
	}
	each(t, map[string]stated{"a short life": {9, 9 * time.Second}, "no stated life": {nil, time.Minute}}, func(t *testing.T, r *rig, c stated) {
		broker, _ := r.withAPIs()
		edit(broker, "api_token", set("expires_in", c.expiresIn))
		b := r.browser()
		first := tokenAt(t, b, "/client")
		time.Sleep(c.life / 2)
		equal(t, "halfway", tokenAt(t, b, "/client"), first)
		time.Sleep(c.life / 4)
		equal(t, "the same near its end", tokenAt(t, b, "/client") == first, false)
	})
}

func TestATokenThatTheServiceRejectsIsReplaced(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs()
		b := r.loggedIn(staff, "staff")
		r.echoService().Answer(http.StatusUnauthorized, "no")
		for range 10 {
			equal(t, "answers", b.Get("/client").Body+b.Get("/read").Body, "nono")
			time.Sleep(10 * time.Second)
		}
		equal(t, "fetches", [2]int{broker.Tally().ClientTokens, broker.Tally().TokenExchanges}, [2]int{2, 2})
	})
}

func TestServicesForACallerWithABearerToken(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs("accept_bearer: {audience: portner}")
		as := func(name string) []string {
			rules := broker.Rules()
			return []string{"Authorization", "Bearer " + rules.Sign(standin.Object{
				"iss": rules.Issuer, "aud": "portner", "sub": "native", "name": name, "exp": time.Now().Unix() + 60, "scope": "api",
			})}
		}
		b := r.browser()
		for _, name := range []string{"Before", "After"} {
			claims := payloadOf(t, tokenAt(t, b, "/identity", as(name)...))
			equal(t, "identity", fmt.Sprint(claims["sub"], " ", claims["name"]), "native "+name)
		}
		equal(t, "the client's", payloadOf(t, tokenAt(t, b, "/members", as("")...))["sub"], "portner")
		issued := fmt.Sprint(r.sealed(r.loggedIn(staff, "staff"))["access_token"])
		equal(t, "the caller's own", tokenAt(t, b, "/user", "Authorization", "Bearer "+issued), issued)
		equal(t, "one in exchange", payloadOf(t, tokenAt(t, b, "/read", "Authorization", "Bearer "+issued))["aud"], "orders")
		for _, path := range []string{"/user", "/read", "/identity"} {
			failsWith(t, b.Get(path, "Authorization", "Bearer junk"), http.StatusUnauthorized, "invalid_token")
		}
		r.restart("PORTNER_SERVICE_USER_PROVIDER=unilogin")
		failsWith(t, b.Get("/user", as("")...), http.StatusUnauthorized, "login_required")
	})
}

func TestAWebSocketToAService(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		upstream, _ := serve(t, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			control := http.NewResponseController(w)
			_, _ = control.SetReadDeadline(time.Time{}), control.SetWriteDeadline(time.Time{})
			if conn, err := websocket.Accept(w, request, nil); err == nil {
				stream := websocket.NetConn(context.WithoutCancel(request.Context()), conn, websocket.MessageText)
				_, _ = io.WriteString(stream, request.Header.Get("Authorization"))
				_, _ = io.Copy(stream, stream)
				_ = conn.CloseNow()
			}
		}))
		r.options.Transport = byScheme{&http.Transport{DialContext: upstream.dial, DisableKeepAlives: true}, r.net}
		plain := []string{"PORTNER_SERVICE_LIVE_URL=http://live.test", "PORTNER_SERVICE_LIVE_INSECURE_ALLOW_HTTP=yes", "PORTNER_SERVICE_OLD_URL=http://localhost"}
		r.restart(slices.Concat(service("live", "PATH=/live", "TOKEN=user", "PROVIDER=unilogin"), plain)...)
		gateway, _ := serve(t, r.gateway)
		client := &http.Client{Transport: &http.Transport{DialContext: gateway.dial, DisableKeepAlives: true}}
		b := r.pupil()
		dial := func(path string, want int, origin ...string) *websocket.Conn {
			header := http.Header{"Cookie": {b.Jar.Header(mustParse(site))}, "Origin": origin}
			conn, answer, err := websocket.Dial(t.Context(), "ws://gateway"+path, &websocket.DialOptions{HTTPClient: client, HTTPHeader: header}) //nolint:bodyclose // The library's to close.
			if answer == nil || answer.StatusCode != want {
				t.Fatalf("%s from %q: %v", path, origin, err)
			}
			return conn
		}
		for _, origin := range []string{"https://www.library.test", "http://go.library.test", site + ":8443", "null", ""} {
			dial("/live", http.StatusForbidden, origin)
		}
		dial("/ap-service/old", http.StatusUpgradeRequired, site)
		_ = dial("/ap-service/live", http.StatusSwitchingProtocols).CloseNow()

		conn := dial("/live/chat", http.StatusSwitchingProtocols, site)
		read := func() string { _, message, _ := conn.Read(t.Context()); return string(message) }
		equal(t, "token", read(), fmt.Sprint("Bearer ", r.sealed(b)["access_token"]))
		time.Sleep(20 * time.Minute)
		equal(t, "writing", conn.Write(t.Context(), websocket.MessageText, []byte("ping")), nil)
		equal(t, "echo", read(), "ping")
		b.Get("/auth/logout")
		within(t, 2*time.Second, func() { equal(t, "after logout", read(), "") })
	})
}
