package bff

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestTheFrontendGetsOurHeadersAndNotTheClients(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		forged := []string{
			"X-Portner-Type", "evil", "x_portner_subject", "evil", "X-PORTNER_Email", "evil", "X-Middleware-Subrequest", "evil",
			"X-Forwarded-For", "evil", "X-Forwarded-Host", "evil", "X_Forwarded_Proto", "evil", "Forwarded", "evil", "X-Real-IP", "evil",
			"Host", "evil", "Connection", "X-Portner-Type, X-Portner-Name, Cookie",
		}
		page := r.browser().Get("/a%2Fb/c?x=1;y=%zz", forged...)
		lacks(t, page.Body, "evil")
		request := seen(t, page)
		equal(t, "URI", request.URI, "/a%2Fb/c?x=1;y=%zz")
		equal(t, "type", request.Header.Get("X-Portner-Type"), anonymous)
		equal(t, "where from", request.Header.Get("X-Forwarded-Proto")+" "+request.Host+" "+request.Header.Get("X-Forwarded-For"), "https go.library.test 192.0.2.1")
		equal(t, "the library cookie, on the first visit", request.cookie("go-tokens:library-token") != "", true)

		request = seen(t, r.patron().Get("/", forged...))
		equal(t, "a patron", request.Header.Get("X-Portner-Type")+" "+request.Header.Get("X-Portner-Name"), "adgangsplatformen Test%20L%C3%A5ner")
		equal(t, "a pupil", seen(t, r.pupil().Get("/")).Header.Get("X-Portner-Subject"), "sub-pupil")

		r.restart("PORTNER_TRUSTED_PROXIES=192.0.2.1, 10.0.0.0/8")
		request = seen(t, r.browser().Get("/", "X-Forwarded-For", "203.0.113.9, 198.51.100.7, 10.1.1.1"))
		equal(t, "behind trusted proxies", request.Header.Get("X-Forwarded-For"), "198.51.100.7")
	}, withFrontend)
}

func TestTheFrontendCannotWriteOurCookies(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		r.frontend.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
			w.Header()["Set-Cookie"] = []string{
				"go-session=; Max-Age=0", "go-session.0=x", " go-session:type =x", "go-session:id_token=x", "go-tokens:library-token=x",
				"=go-session=x", "portner-retired=x", "theme=dark", "go-login-redirect=%2F", "go-sessions=other",
			}
			return true
		})
		equal(t, "cookies", strings.Join(b.Get("/").Header["Set-Cookie"], " "), "theme=dark go-login-redirect=%2F go-sessions=other")
	}, withFrontend)
}

func TestNoSpellingOfAProtectedPathGetsThrough(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		for _, path := range []string{
			"/user/profile", "/user/profile/", "/user/profile/loans", "/user/profile/photo.png", "//user/profile", "/user//profile",
			"/user/%70rofile", "/user/%2570rofile", "/user%2fprofile", "/user%5cprofile", "/x/../user/profile", "/x/%2e%2e/user/profile",
			"/./user/profile", "/user/profile/%2e%2e/x", "/USER/Profile", "/user/profile;x", "/user;x/profile", "/user/profile%00", "/user/pro%09file",
			"/_next/data/build/user/profile.json", "/_next/static/../../user/profile", "/user/profile.rsc", "/user/profile.segments/_tree.segment.rsc",
			"//host/user/profile", "/user//../profile", "/u%C5%BFer/profile", "/auth/assets/../../user/profile", "/mine/å",
		} {
			r.browser().Get(path)
			equal(t, path+" reached the frontend", r.frontend.Calls(), 0)
		}
		for _, path := range []string{"/", "/user", "/user/profiles", "/user/profile-help", "/x/user/profile", "/auth/token/refresh"} {
			seen(t, r.browser().Get(path))
		}

		b := r.browser()
		equal(t, "a page", b.Get("/user/profile?a=1&b=%C3%A6").Location(), site+"/auth/login?returnTo="+url.QueryEscape("/user/profile?a=1&b=%C3%A6"))
		for _, script := range [][]string{{"Sec-Fetch-Mode", "cors"}, {"RSC", "1"}, {"Accept", "application/json"}} {
			page := b.Get(profilePage, script...)
			equal(t, script[0], page.Status, http.StatusUnauthorized)
			contains(t, page.Body, `"error":"login_required"`)
		}
	}, withFrontend, "PORTNER_PROTECTED_PATHS=/user/profile/, /Mine")
}

func TestAWhollyProtectedSiteStillShowsItsErrors(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		equal(t, "the front page", r.browser().Visit("/").URL.Path, "/auth/login")
		equal(t, "a refusal", r.browser().Login(pupil, "outsider").URL.Path, refusedPage)
	}, "PORTNER_PROTECTED_PATHS=/")
}

func TestAFrontendThatIsDownGivesAPageAndKeepsTheRefresh(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		before := b.Jar.Get("go-session").Value
		time.Sleep(untilDue)
		page := b.Get("/", "Accept-Language", "en")
		equal(t, "status", page.Status, http.StatusBadGateway)
		contains(t, page.Body, "not answering", page.Header.Get("X-Request-Id"))
		lacks(t, page.Body, "nowhere")
		equal(t, "a new cookie", b.Jar.Get("go-session").Value != before, true)
	}, "PORTNER_UPSTREAM=http://nowhere.test")
}

func TestOurRoutesRefuseWrongMethodsAndLargeBodies(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		for _, request := range []string{"POST /auth/session", "DELETE /auth/logout", "PURGE /auth/logout", "GET /auth/backchannel-logout/unilogin"} {
			method, path, _ := strings.Cut(request, " ")
			equal(t, request, b.Do(method, path, "").Status, http.StatusMethodNotAllowed)
		}
		equal(t, "a large body", b.Do(http.MethodPost, "/auth/logout", strings.Repeat("x", 65<<10)).Status, http.StatusRequestEntityTooLarge)
		equal(t, "calls to the frontend", r.frontend.Calls(), 0)
		equal(t, "the frontend's own methods", seen(t, b.Do("PURGE", "/x", "body")).Body, "body")
		equal(t, "/metrics is the frontend's", seen(t, b.Get("/metrics")).URI, "/metrics")
	}, withFrontend)
}

func TestForwardAuth(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		verify := func(b *journey.Browser, path string, more ...string) *journey.Page {
			return b.Get("/auth/verify", append(more, "X-Forwarded-Uri", path)...)
		}
		page := verify(r.browser(), "/USER/profile?a=1")
		equal(t, "anonymous", page.Status, http.StatusUnauthorized)
		equal(t, "login", page.Header.Get("X-Portner-Login"), site+"/auth/login?returnTo=%2FUSER%2Fprofile%3Fa%3D1")
		equal(t, "login for a public path", verify(r.browser(), "/").Header.Get("X-Portner-Login"), "")

		b := r.pupil()
		time.Sleep(untilDue)
		page = verify(b.Copy(), "/")
		equal(t, "status", page.Status, http.StatusOK)
		equal(t, "subject", page.Header.Get("X-Portner-Subject"), "sub-pupil")
		equal(t, "cookies that a script could read", page.Header.Get("X-Portner-Cookie")+page.Header.Get("X-Portner-Set-Cookie-1"), "")
		contains(t, page.Header.Get("Set-Cookie"), "go-session")

		page = verify(b, "/", "Sec-Portner-Relay", "1")
		contains(t, page.Header.Get("X-Portner-Cookie"), "go-session=")
		contains(t, page.Header.Get("X-Portner-Set-Cookie-2"), "go-session")
	})
}

func TestPagesAreSelfContainedAndKeepTextAsText(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.api.Answer(http.StatusOK, `{"patron":{"name":"<script>alert(1)</script>\r\nX: y"}}`)
		b := r.patron()
		for _, page := range []*journey.Page{b.Get("/"), b.Get(profilePage), b.Get("/nothing"), r.browser().Get(`/auth/login?returnTo=/"><b>`), b.Get(refusedPage)} {
			contains(t, page.Header.Get("Content-Security-Policy"), "default-src 'none'", "frame-ancestors 'none'")
			contains(t, page.Body, `lang="en"`, "&lt;i&gt;")
			lacks(t, page.Body, "<script>", "<b>", "<i>", "http")
		}
		equal(t, "the name as a header", b.Get("/auth/verify").Header.Get("X-Portner-Name"), "%3Cscript%3Ealert%281%29%3C%2Fscript%3E%0D%0AX%3A%20y")
		contains(t, b.Get("/", "Accept-Language", "de, da;q=0.8, en;q=0.7").Body, `lang="da"`)
		contains(t, b.Get("/auth/assets/theme.css").Body, "--brand: #ffcc00; --on-brand: #000")
		contains(t, b.Get("/auth/client.js").Header.Get("Content-Type"), "text/javascript")
	}, "PORTNER_LANGUAGE=en", "PORTNER_SITE_NAME=<i>Library", "PORTNER_COLOR=#FC0")
}
