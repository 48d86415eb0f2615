package bff

import (
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// instantFrontend answers the frontend's requests with no network in between.
type instantFrontend struct{ others http.RoundTripper }

func (f instantFrontend) RoundTrip(r *http.Request) (*http.Response, error) {
	if r.URL.Scheme == "https" {
		return f.others.RoundTrip(r)
	}
	return &http.Response{StatusCode: http.StatusOK, Header: http.Header{}, ContentLength: 8, Body: io.NopCloser(strings.NewReader("unilogin"))}, nil
}

func BenchmarkHotPath(b *testing.B) {
	world := standin.NewWorld(standin.URLs{Site: site, Broker: "https://broker.test", STIL: "https://stil.test", CMS: "https://cms.test", API: "https://api.test"})
	world.Broker.Adjust(func(rules *standin.Rules) { rules.RefreshSize = 1400 })
	network := &journey.Network{}
	gateway, err := New(Options{
		Environ: append(world.Environ(), withFrontend, "PORTNER_ACCESS_LOG=false"), Transport: instantFrontend{network}, Logger: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		b.Fatal(err)
	}
	for base, handler := range map[string]http.Handler{site: gateway, world.URLs.Broker: world.Broker, world.URLs.STIL: world.STIL, world.URLs.CMS: world.CMS} {
		network.Serve(base, handler)
	}
	browser := journey.NewBrowser(b, network, site)
	browser.Login(pupil, "pupil")

	for name, path := range map[string]string{"session": "/auth/session", "page": profilePage} {
		b.Run(name, func(b *testing.B) {
			request := httptest.NewRequestWithContext(b.Context(), http.MethodGet, site+path, nil)
			request.Header.Set("Cookie", browser.Jar.Header(request.URL))
			var recorder *httptest.ResponseRecorder
			for b.Loop() {
				recorder = httptest.NewRecorder()
				gateway.ServeHTTP(recorder, request)
			}
			journey.Contains(b, recorder.Body.String(), pupil)
		})
	}
}
