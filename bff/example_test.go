package bff_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/url"

	"github.com/portner/portner/bff"
	"github.com/portner/portner/providers"
)

// kiosk logs in whoever stands at a screen in the library.
type kiosk struct{}

// Begin would send the browser to the provider's page. A kiosk has none.
func (kiosk) Begin(_ context.Context, attempt providers.Attempt) (string, error) {
	return attempt.RedirectURI + "?" + url.Values{"state": {attempt.State}, "screen": {"3"}}.Encode(), nil
}

// Finish is where a real provider verifies what came back. The state is already checked.
func (kiosk) Finish(_ context.Context, callback providers.Callback) (providers.Identity, error) {
	if callback.Query.Get("screen") != "3" {
		return providers.Identity{}, &providers.Refusal{Reason: "unknown screen"}
	}
	return providers.Identity{Subject: "screen-3", Name: "Children's corner"}, nil
}

func Example() {
	server := httptest.NewUnstartedServer(nil)
	gateway, err := bff.New(bff.Options{
		Environ:   []string{"DPL_GO_BASE_URL=http://" + server.Listener.Addr().String(), "GO_SESSION_SECRET=only-an-example-0123456789-0123456789"},
		Providers: []bff.Provider{{ID: "kiosk", Label: "This screen", Provider: kiosk{}}},
		Logger:    slog.New(slog.DiscardHandler),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer gateway.Close()
	server.Config.Handler = gateway
	server.Start()
	defer server.Close()

	jar, _ := cookiejar.New(nil)
	response, err := (&http.Client{Jar: jar}).Get(server.URL + "/auth/login/kiosk?returnTo=/auth/verify")
	if err != nil {
		panic(err)
	}
	defer response.Body.Close()
	fmt.Println(response.Status, response.Header.Get("X-Portner-Type"), response.Header.Get("X-Portner-Subject"))
	// Output: 200 OK kiosk screen-3
}
