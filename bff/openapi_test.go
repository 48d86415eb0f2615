package bff

import (
	"bytes"
	"io"
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/legacy"

	"github.com/portner/portner/internal/testkit/journey"
)

// validating holds each answer from a described route to its description.
type validating struct {
	t       *testing.T
	next    http.RoundTripper
	router  routers.Router
	visited map[string]bool
}

func (v validating) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := v.next.RoundTrip(request)
	route, params, undescribed := v.router.FindRoute(request)
	if err != nil || undescribed != nil {
		return response, err
	}
	body, _ := io.ReadAll(response.Body)
	response.Body = io.NopCloser(bytes.NewReader(body))
	v.visited[route.Method+" "+route.Path] = true
	if err := openapi3filter.ValidateResponse(request.Context(), &openapi3filter.ResponseValidationInput{
		RequestValidationInput: &openapi3filter.RequestValidationInput{Request: request, Route: route, PathParams: params},
		Status:                 response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader(body)),
		Options: &openapi3filter.Options{IncludeResponseStatus: true},
	}); err != nil {
		v.t.Errorf("%s %s answered %d: %v", request.Method, request.URL.Path, response.StatusCode, err)
	}
	return response, nil
}

func TestResponsesMatchTheOpenAPIDocument(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		document, err := openapi3.NewLoader().LoadFromFile("../api/openapi.yaml")
		if err != nil {
			t.Fatal(err)
		}
		router, err := legacy.NewRouter(document)
		if err != nil {
			t.Fatal(err)
		}
		r.withStaff("expose_token: true", "response_mode: form_post")
		checked := validating{t, r.net, router, map[string]bool{}}
		b := journey.NewBrowser(t, checked, site)
		tour := func() {
			for _, path := range []string{
				"/auth/session", "/auth/providers", "/auth/jwks.json", "/auth/login", "/auth/login/nobody", "/auth/callback/staff", "/auth/error", "/auth/verify", "/auth/verify/refusal",
				"/auth/allowed?for=/user/profile", "/auth/guard.js", "/auth/guard.json", "/auth/client.js", "/ap-service/demo/whoami", "/ap-service/none/x", "/auth/frontchannel-logout/staff?sid=x",
				"/auth/frontchannel-logout/staff?sid=x&iss=https://id.test/o",
			} {
				b.Get(path)
				b.Get(path, "RSC", "1")
				b.Get(path, "Sec-Fetch-Mode", "cors")
			}
			b.Get("/auth/forward", "X-Forwarded-Uri", "/user/profile")
			b.Get("/auth/forward", "X-Forwarded-Uri", "/user/profile", "RSC", "1")
			b.PostForm("/auth/callback/staff", nil)
			b.PostForm("/auth/callback/unilogin", nil)
			b.Get("/auth/logout", "Sec-Fetch-Site", "cross-site")
			b.Do(http.MethodPost, "/auth/logout", "", "Sec-Fetch-Site", "cross-site")
			b.Do(http.MethodPost, "/auth/keepalive", "", "Sec-Fetch-Site", "cross-site")
			b.Do(http.MethodPost, "/auth/keepalive", "")
			b.Do(http.MethodPost, "/auth/refresh", "", "Sec-Fetch-Site", "cross-site")
			b.Do(http.MethodPost, "/auth/refresh", "")
			b.Do(http.MethodPost, "/ap-service/demo/whoami", "")
		}
		tour()
		for provider, user := range map[string]string{pupil: "pupil", patron: "patron", staff: "staff"} {
			b.Login(provider, user)
			b.Is(provider)
			tour()
			time.Sleep(9*time.Minute + 30*time.Second)
			b.Get("/auth/guard.json")
			b.Copy().Do(http.MethodPost, "/auth/logout", "", byClick...)
			b.Do(http.MethodPost, "/auth/logout", "")
		}
		for _, token := range []string{"junk", r.Broker.Rules().Sign(logoutClaims(r.Broker))} {
			b.PostForm("/auth/backchannel-logout/unilogin", url.Values{"logout_token": {token}})
		}
		for path, item := range document.Paths.Map() {
			for method := range item.Operations() {
				equal(t, "visited "+method+" "+path, checked.visited[method+" "+path], true)
			}
		}
	}, "PORTNER_IDLE_TIMEOUT=10m")
}
