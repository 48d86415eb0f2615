package bff

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

var echoServices = []string{
	"PORTNER_SERVICE_MY_API_URL=https://echo.test/v1/",
	"PORTNER_SERVICE_OPEN_URL=https://echo.test", "PORTNER_SERVICE_OPEN_LIBRARY_TOKEN=yes",
	"PORTNER_SERVICE_LOANS_URL=https://echo.test", "PORTNER_SERVICE_LOANS_REQUIRE_LOGIN=yes",
}

func (r *rig) echoService() *journey.Switch {
	return r.net.Serve("https://echo.test", http.HandlerFunc(echoRequest))
}

func TestWhichTokenAServiceGets(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.echoService()
		token := func(b *journey.Browser, service string, headers ...string) string {
			request := seen(t, b.Get("/ap-service/"+service+"/x", headers...))
			equal(t, "cookies", request.Header.Get("Cookie"), "")
			return strings.TrimPrefix(request.Header.Get("Authorization"), "Bearer ")
		}
		b, visitor := r.patron(), r.browser()
		session := b.Session()
		equal(t, "the caller's own", token(b, "my-api", "Authorization", "Bearer own"), "own")
		equal(t, "a patron", token(b, "my-api"), session.PatronToken)
		equal(t, "a pupil", token(r.pupil(), "my-api"), session.LibraryToken)
		equal(t, "a forged cookie", token(visitor, "my-api", "Cookie", "go-tokens:library-token=forged"), session.LibraryToken)
		equal(t, "always the library's", token(b, "open", "Authorization", "Bearer own"), session.LibraryToken)
		equal(t, "with a login", token(b, "loans"), session.PatronToken)
		equal(t, "without one", visitor.Get("/ap-service/loans/x", "Authorization", "Bearer own").Status, http.StatusUnauthorized)
		equal(t, "an unknown service", b.Get("/ap-service/other/x").Status, http.StatusNotFound)

		r.cms.Down()
		r.restart()
		equal(t, "with no token to be had", visitor.Get("/ap-service/my-api/x").Status, http.StatusServiceUnavailable)
	}, echoServices...)
}

func TestRequestsAndAnswersPassAServiceUnchanged(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		service, b := r.echoService(), r.patron()
		request := seen(t, b.Do(http.MethodPatch, "/ap-service/my-api/a%3Ab%2Fc/x..y?q=a%20b;c", `{"a":1}`, "Origin", site))
		equal(t, "request", request.Method+" "+request.Host+request.URI+" "+request.Body, `PATCH echo.test/v1/a%3Ab%2Fc/x..y?q=a%20b;c {"a":1}`)
		equal(t, "the service's own URL", seen(t, b.Get("/ap-service/my-api")).URI, "/v1")

		for _, status := range []int{http.StatusNoContent, http.StatusFound} {
			calls := service.Calls()
			service.Intercept(func(w http.ResponseWriter, _ *http.Request) bool {
				for name, value := range map[string]string{
					"Set-Cookie": "a=b", "Location": "https://echo.test/elsewhere", "Access-Control-Allow-Origin": "*", "Cache-Control": "public",
				} {
					w.Header().Set(name, value)
				}
				w.WriteHeader(status)
				return true
			})
			page := b.Get("/ap-service/my-api/x")
			equal(t, "status", page.Status, status)
			equal(t, "cookie and CORS", page.Header.Get("Set-Cookie")+page.Header.Get("Access-Control-Allow-Origin"), "")
			equal(t, "caching", page.Header.Get("Cache-Control"), "private, no-store")
			equal(t, "calls", service.Calls(), calls+1)
		}

		service.Hang()
		within(t, 30*time.Second, func() { equal(t, "a service that hangs", b.Get("/ap-service/my-api/x").Status, http.StatusBadGateway) })
	}, echoServices...)
}

func TestATokenGoesNowhereElse(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		service, b := r.echoService(), r.patron()
		for _, path := range []string{"../x", "..", "a/../../x", "%2e%2e/x", ".%2E/x", "..%2fx", "..%5cx", "%252e%252e/x", "..;/x", ".%09./x"} {
			equal(t, path, b.Get("/ap-service/my-api/"+path).Status, http.StatusBadRequest)
		}
		equal(t, "a name that runs on", b.Get("/ap-service/my-api%2F..%2Fx").Status, http.StatusNotFound)
		equal(t, "TRACE", b.Do(http.MethodTrace, "/ap-service/my-api/x", "").Status, http.StatusMethodNotAllowed)
		for _, from := range [][]string{
			{"Sec-Fetch-Site", "cross-site"}, {"Sec-Fetch-Site", "same-site"}, {"Origin", "https://www.library.test"}, {"Origin", "null"},
			{"Origin", "https://evil.test", "Host", "evil.test"},
		} {
			equal(t, from[1], b.Do(http.MethodPost, "/ap-service/my-api/x", "", from...).Status, http.StatusForbidden)
		}
		equal(t, "calls", service.Calls(), 0)
	}, echoServices...)
}
