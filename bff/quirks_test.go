package bff

import (
	"bytes"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// expiredTab begins a login, and returns the callback that Keycloak makes of a page left open.
func (r *rig) expiredTab(b *journey.Browser, start string) string {
	return r.expiredAt(b.Get(start).Location())
}

func (r *rig) expiredAt(authorize string) string {
	return "/auth/callback/unilogin?" + url.Values{
		"state": {mustParse(authorize).Query().Get("state")}, "iss": {r.Broker.Rules().Issuer},
		"error": {"temporarily_unavailable"}, "error_description": {"authentication_expired"},
	}.Encode()
}

func TestALoginTabThatWasLeftTooLong(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		callback := r.expiredTab(b, loginTo("/a"))
		b.Login(pupil, "pupil")
		equal(t, "with a session", b.Get(callback).Location(), site+"/a")

		b = r.browser()
		again := b.Get(r.expiredTab(b, loginTo("/a"))).Location()
		equal(t, "a second time", b.Copy().Get(r.expiredAt(again)).Location(), site+uniloginFailed)
		equal(t, "after a fresh start", b.Get(b.Callback(again, "pupil")).Location(), site+"/a")

		b = r.browser()
		callback = r.expiredTab(b, loginTo("/a"))
		time.Sleep(time.Hour)
		equal(t, "when our own cookie has gone too", b.Get(b.Callback(callback, "pupil")).Location(), site+profilePage)
	})
}

func TestALoginBegunAtAnotherHost(t *testing.T) {
	const www = "https://www.go.library.test"
	each(t, map[string]func(*rig){"the only site": func(*rig) {}, "one of several": func(r *rig) { r.withSecondSite("") }},
		func(t *testing.T, r *rig, setUp func(*rig)) {
			setUp(r)
			r.net.Serve(www, r.gateway)
			b := r.browser()
			equal(t, "landing", b.Get(b.Callback(www+loginTo("/a?b=c"), "pupil")).Location(), site+"/a?b=c")
			b.Is(pupil)

			b = r.browser()
			b.Jar.Set(mustParse(www), "go-login-redirect=%2Fb")
			equal(t, "with the app's cookie", b.Get(b.Callback(www+"/auth/login/unilogin", "pupil")).Location(), site+"/b")
		})
}

func TestAProxyThatRewritesHostCausesNoLoop(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.net.Serve(site, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			request.Host = "portner:8080"
			r.gateway.ServeHTTP(w, request)
		}))
		r.pupil()
		contains(t, r.browser().Get("/auth/login/unilogin", "X-Forwarded-Host", "go.library.test").Location(), r.URLs.Broker)
	})
}

func TestWhatABrowserAddsByItselfGoesToNoService(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.echoService()
		b := r.patron()
		for _, own := range []string{"Basic c3RhZ2luZw==", "basic x", `Digest username="x"`, "Negotiate x", "NTLM x"} {
			header := seen(t, b.Get("/ap-service/my-api/x", "Authorization", own, "Proxy-Authorization", own)).Header
			equal(t, own, header.Get("Authorization")+header.Get("Proxy-Authorization"), "Bearer "+b.Session().PatronToken)
		}
	}, echoServices...)
}

func TestAPreflightToAProtectedPathGetsOnlyHeaders(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.frontend.Intercept(func(w http.ResponseWriter, request *http.Request) bool {
			body, _ := io.ReadAll(request.Body)
			equal(t, "what could make it more", string(body)+request.Header.Get("X-Http-Method-Override")+request.Header.Get("Upgrade"), "")
			for name, value := range map[string]string{"Access-Control-Allow-Origin": "https://app.test", "ETag": "secret", "Content-Length": "6"} {
				w.Header().Set(name, value)
			}
			_, _ = io.WriteString(w, "secret")
			return true
		})
		page := r.browser().Do(http.MethodOptions, profilePage, "_method=DELETE", "Origin", "https://app.test", "Access-Control-Request-Method", "PUT",
			"X-HTTP-Method-Override", "DELETE", "Connection", "Upgrade", "Upgrade", "websocket")
		equal(t, "answer", [2]any{page.Status, page.Header.Get("Access-Control-Allow-Origin")}, [2]any{200, "https://app.test"})
		equal(t, "content", page.Body+page.Header.Get("ETag")+page.Header.Get("Content-Length"), "")

		r.browser().Do(http.MethodOptions, profilePage, "")
		r.browser().Get(profilePage, "Origin", "https://app.test", "Access-Control-Request-Method", "PUT")
		equal(t, "requests that reached the frontend", r.frontend.Calls(), 1)
	}, withFrontend)
}

func TestAnUploadOutlastsTheStartOfItsAnswer(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		client, _, _ := r.overConnections(func(w http.ResponseWriter, request *http.Request) {
			control := http.NewResponseController(w)
			_, _ = control.EnableFullDuplex(), control.Flush()
			body, _ := io.ReadAll(request.Body)
			_, _ = w.Write(body)
		})
		client.Transport.(*http.Transport).DisableKeepAlives = false // On a connection that closes, the fault does not show.
		const piece, pieces = 20_000, 10
		body, upload := io.Pipe()
		go func() {
			for range pieces {
				_, _ = upload.Write(bytes.Repeat([]byte("x"), piece))
				time.Sleep(time.Second)
			}
			_ = upload.Close()
		}()
		request, _ := http.NewRequestWithContext(t.Context(), http.MethodPost, "http://gateway/upload", body)
		request.ContentLength = piece * pieces
		response, err := client.Do(request)
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		echoed, _ := io.ReadAll(response.Body)
		equal(t, "bytes that reached the frontend", len(echoed), piece*pieces)
	})
}

func TestARefreshTokenThatNeverChanges(t *testing.T) {
	each(t, map[string]any{"has no limit, so the week slides": nil, "keeps the limit that it came with": 3 * 24 * 3600}, func(t *testing.T, r *rig, limit any) {
		broker := r.withStaff()
		broker.Adjust(func(rules *standin.Rules) { rules.KeepRefreshToken, rules.RefreshLife = true, 365*24*time.Hour })
		edit(broker, "token", set("refresh_expires_in", limit))
		edit(broker, "refresh", set("refresh_expires_in", nil))
		edit(broker, "refresh", set("refresh_token", nil))
		b := r.loggedIn(staff, "staff")
		for day := 1; day < 20; day++ {
			time.Sleep(24 * time.Hour)
			equal(t, "logged in", b.Session().IsLoggedIn, limit == nil || day < 3)
		}
	})
}

func TestARefreshTokenThatEndsFirstIsUsedInTime(t *testing.T) {
	each(t, map[string][3]time.Duration{
		"the provider's limit": {time.Hour, 30 * time.Minute, 14 * time.Minute},
		"our own week":         {30 * 24 * time.Hour, 90 * 24 * time.Hour, 24 * time.Hour},
	}, func(_ *testing.T, r *rig, accessRefreshPause [3]time.Duration) {
		r.Broker.Adjust(func(rules *standin.Rules) {
			rules.AccessLife, rules.RefreshLife = accessRefreshPause[0], accessRefreshPause[1]
		})
		b := r.pupil()
		for range 12 {
			time.Sleep(accessRefreshPause[2])
			b.Is(pupil)
		}
	})
}

func TestTheFrontendIsNotSentWhatOnlyPortnerCanRead(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		edit(r.Broker, "id_token", set("groups", strings.Fields(strings.Repeat("0f0e0d0c-0b0a-4908-8706-050403020100 ", 150))))
		b := r.pupil()
		setCookie(b, "portner-retired=0123456789012345678901")
		for range 2 { // The second has new cookies.
			cookies := seen(t, b.Get("/")).Header.Get("Cookie")
			lacks(t, cookies, "id_token", "portner-")
			contains(t, cookies, "go-session=", "go-session:type=unilogin", "go-tokens:library-token=")
			equal(t, "well within Node's 16 kB", len(cookies) < 4096, true)
			time.Sleep(untilDue)
		}
		contains(t, b.Jar.Names("go-session:id"), "id_token.2")
	}, withFrontend)
}

func TestTheAppsSpentRefreshTokenEndsNothing(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b, leaving := r.pupil(), r.pupil()
		r.asMadeByApp(b)
		r.asMadeByApp(leaving)
		copied := leaving.Copy()
		answerAt(r.broker, "/token", http.StatusBadRequest, `{"error":"invalid_grant"}`)
		calls := r.broker.Calls()
		for range 7 {
			time.Sleep(4 * time.Minute)
			b.Copy().Is(pupil)
			leaving.Is(pupil)
		}
		equal(t, "refreshes", r.broker.Calls()-calls, 2)
		leaving.Get("/auth/logout")
		copied.Is(anonymous)
		time.Sleep(2 * time.Minute)
		b.Is(anonymous)
	})
}

func TestTheAppNeverGetsATokenThatItWouldSpend(t *testing.T) {
	each(t, map[string][2]time.Duration{
		"short access tokens": {100 * time.Second, 30 * time.Minute}, "short refresh tokens": {time.Hour, 100 * time.Second}, "the usual": {5 * time.Minute, 30 * time.Minute},
	}, func(t *testing.T, r *rig, lives [2]time.Duration) {
		r.Broker.Adjust(func(rules *standin.Rules) { rules.AccessLife, rules.RefreshLife = lives[0], lives[1] })
		b := r.pupil()
		for range 60 {
			time.Sleep(7 * time.Second)
			for _, path := range []string{"/logo.png", "/"} {
				forwarded := r.unseal(seen(t, b.Get(path)).cookie("go-session"))
				for _, field := range []string{"expires", "refresh_expires"} {
					end, _ := time.Parse(time.RFC3339, forwarded[field].(string))
					equal(t, "would be spent", forwarded["refresh_token"] != nil && time.Until(end) <= time.Minute, false)
				}
			}
		}
	}, withFrontend)
}

func TestTheCookieOfAProviderThatIsNotSetUpIsLeftAlone(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b, leaving, whole := r.pupil(), r.pupil(), r.options.Environ
		r.asMadeByApp(b)
		r.options.Environ = slices.DeleteFunc(slices.Clone(whole), func(pair string) bool {
			return strings.HasPrefix(pair, "UNILOGIN_WELLKNOWN_URL") || strings.HasPrefix(pair, "UNILOGIN_CLIENT_ID")
		})
		r.restart(withFrontend)
		b.Is(anonymous)
		equal(t, "the frontend's session", seen(t, b.Get("/")).cookie("go-session"), "")
		leaving.Get("/auth/logout")

		r.options.Environ = whole
		r.restart()
		b.Is(pupil)
		leaving.Is(anonymous)
	})
}

func TestAnotherDrupalsCookieIsNobody(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		setCookie(b, "SSESSffff=other")
		for range 10 {
			b.Is(anonymous)
			time.Sleep(3 * time.Second)
		}
		equal(t, "questions", r.CMS.Tally().UserTokens, 1)
		equal(t, "logout", b.Get("/auth/logout").Location(), afterLogout)

		b = r.patron()
		b.Jar.Drop("SSESS")
		setCookie(b, "SSESSffff=other")
		copied := b.Copy()
		b.Is(anonymous)
		equal(t, "cookies left", b.Jar.Names("go-session"), "")
		equal(t, "logout of a session that has lost its CMS cookie", copied.Get("/auth/logout").Location(), afterLogout)
		lacks(t, r.log.String(), "unavailable")
	})
}

func TestABareSSESSIsTheCMSs(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		r.CMS.CookieName = "SSESS"
		r.patron()
	})
}
