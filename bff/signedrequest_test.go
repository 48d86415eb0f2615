package bff

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/portner/portner/internal/testkit/standin"
)

func TestASignedRequestCannotPassForAClientAssertion(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withStaff("signed_request: true", "private_key: ${KEY}", "token_auth: client_secret_basic", `auth_params: {sub: portner, max_age: "600"}`)
		query := mustParse(r.browser().Get("/auth/login/staff").Location()).Query()
		request, err := jwt.ParseSigned(query.Get("request"), []jose.SignatureAlgorithm{jose.RS256})
		if err != nil {
			t.Fatal(err)
		}
		var claims standin.Object
		equal(t, "the signature", request.Claims(standin.ClientKey().Public(), &claims), nil)
		equal(t, "type and sub", fmt.Sprint(request.Headers[0].ExtraHeaders["typ"], claims["sub"]), "oauth-authz-req+jwt<nil>")
		equal(t, "max_age", claims["max_age"], any(600.0))
		query.Del("request")
		equal(t, "the rest of the URL", query.Encode(), "client_id=portner&response_type=code&scope=openid")
	}, "KEY="+standin.PrivatePEM(standin.ClientKey()))
}

func TestAFailedPushSaysWhy(t *testing.T) {
	type answer struct {
		status     int
		body, says string
	}
	eachOnce(t, map[string]answer{
		"no handle": {http.StatusCreated, `{"expires_in":60}`, "no request_uri"},
		"unsigned":  {http.StatusBadRequest, `{"error":"invalid_request","error_description":"Request Object must be used"}`, "signed_request"},
		"no proof":  {http.StatusBadRequest, `{"error":"invalid_request","error_description":"DPoP proof is missing"}`, "setting dpop"},
	}, func(t *testing.T, r *rig, c answer) {
		edit(r.withStaff("par: true"), "discovery", set("pushed_authorization_request_endpoint", "https://par.test/push"))
		answerAt(r.net.Serve("https://par.test", http.NotFoundHandler()), "/push", c.status, c.body)
		equal(t, "the page", r.browser().Visit("/auth/login/staff").URL.Path, ownErrorPage)
		contains(t, r.log.String(), c.says)
	})
}
