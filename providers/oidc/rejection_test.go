package oidc

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/providers"
)

func TestWhichFailedRefreshesMayBeRefusals(t *testing.T) {
	for name, c := range map[string]struct {
		status int
		body   string
		want   bool
	}{
		"Dex, for a removed user":         {500, `{"error":"invalid_request"}`, true},
		"a dead grant, with 500":          {500, `{"error":"invalid_grant"}`, true},
		"Keycloak, for withdrawn consent": {400, `{"error":"invalid_scope"}`, true},
		"a code of the provider's own":    {403, `{"error":"user_disabled"}`, true},
		"a mention of DPoP":               {400, `{"error":"invalid_request","error_description":"The DPoP session is over"}`, true},
		"our proof":                       {400, `{"error":"invalid_dpop_proof"}`, false},
		"our proof, at Keycloak":          {400, `{"error":"invalid_request","error_description":"DPoP proof is not active"}`, false},
		"our secret":                      {401, `{"error":"invalid_client"}`, false},
		"our secret, with 500":            {500, `{"error":"invalid_request","error_description":"Invalid client credentials."}`, false},
		"a rate limit":                    {500, `{"error":"invalid_request","error_description":"Rate limit exceeded"}`, false},
		"one by its status":               {429, `{"error":"invalid_request"}`, false},
		"a passing fault":                 {500, `{"error":"server_error"}`, false},
		"another by its status":           {503, `{"error":"invalid_request"}`, false},
		"Keycloak without its database":   {500, `{"error":"unknown_error"}`, false},
		"a framework's 500":               {500, `{"error":"Internal Server Error"}`, false},
		"an API gateway":                  {403, `{"error":"Forbidden"}`, false},
		"a wrong URL":                     {404, `{"error":"not_found"}`, false},
		"a page":                          {500, "<html>Sorry</html>", false},
		"a bare 500":                      {500, "", false},
	} {
		t.Run(name, func(t *testing.T) {
			server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(c.status)
				_, _ = io.WriteString(w, c.body)
			}))
			defer server.Close()
			p := &flow{Options: Options{Provider: config.Provider{TokenURL: server.URL}, Client: &outside.Client{Transport: server.Client().Transport}}}
			_, err := p.Refresh(t.Context(), providers.Identity{})
			if err == nil || errors.Is(err, providers.ErrEnded) {
				t.Fatalf("got %v, want an error that ends nothing", err)
			}
			var possible interface{ MayBeRefusal() bool }
			if got := errors.As(err, &possible) && possible.MayBeRefusal(); got != c.want {
				t.Errorf("may be a refusal: got %t, want %t", got, c.want)
			}
		})
	}
}
