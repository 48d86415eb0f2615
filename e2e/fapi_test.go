//go:build e2e

package e2e

import (
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func TestProvidersThatDemandMore(t *testing.T) {
	t.Parallel()
	ecKey, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	_, edKey, _ := ed25519.GenerateKey(rand.Reader)
	rsa, ec := standin.PrivatePEM(standin.ClientKey()), standin.PrivatePEM(ecKey)
	encryptedBy := func(alg string) object {
		return object{
			"id_token_encrypted_response_alg": alg, "id_token_encrypted_response_enc": "A256GCM",
			"userinfo_signed_response_alg": "PS256", "userinfo_encrypted_response_alg": alg,
		}
	}
	everything := encryptedBy("RSA-OAEP-256")
	everything["require_signed_request_object"] = true

	for name, c := range map[string]struct {
		strict           string
		client, settings object
		// needed is a setting without which no login succeeds, and that the log then names.
		needed string
	}{
		"only PS256, for 60 s":  {"ps256", nil, object{"private_key": rsa}, ""},
		"DPoP, a public client": {"dpop", object{"token_endpoint_auth_method": "none"}, object{"dpop": true}, ""},
		"a signed request":      {"", object{"require_signed_request_object": true}, object{"private_key": ec, "signed_request": true, "auth_params": object{"max_age": 60}}, ""},
		"encrypted tokens":      {"", encryptedBy("ECDH-ES"), object{"private_key": rsa, "decryption_key": ec}, "decryption_key"},
		"FAPI 2.0 with RSA":     {"fapi2", nil, object{"profile": "fapi2", "private_key": rsa}, ""},
		"FAPI 2.0 with Ed25519": {"fapi2", nil, object{"profile": "fapi2", "private_key": standin.PrivatePEM(edKey)}, ""},
		"everything at once": {"fapi2", everything, object{
			"profile": "fapi2", "private_key": ec, "signed_request": true, "decryption_key": standin.PrivatePEM(standin.SpareKey()),
		}, "signed_request"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, bound := newWorld(t), c.strict == "dpop" || c.strict == "fapi2"
			settings := func(issuer, without string) string {
				provider := object{"type": "oidc", "issuer": issuer, "client_id": "portner", "scopes": "profile"}
				maps.Copy(provider, c.settings)
				delete(provider, without)
				services := object{"user": object{"url": issuer + "/api", "token": "user", "provider": "bank"}}
				if c.strict == "fapi2" {
					services["client"] = object{"url": issuer + "/api", "token": "client", "provider": "bank"}
				}
				return "PORTNER_CONFIG=" + write(t, "portner.yaml", asJSON(object{"providers": object{"bank": provider}, "services": services}))
			}
			client := object{"token_endpoint_auth_method": "private_key_jwt", "id_token_signed_response_alg": "PS256", "dpop_bound_access_tokens": bound}
			report := output(t, command(append(w.Environ(), settings("https://id.test", "")), binary, "check", "--offline"))
			if keys := regexp.MustCompile(`public keys +(.*)`).FindStringSubmatch(report); keys != nil {
				client["jwks"], client["grant_types"] = json.RawMessage(keys[1]), []string{"authorization_code", "refresh_token", "client_credentials"}
			}
			maps.Copy(client, c.client)
			issuer, peer := w.oidcProvider("bank", client, "STRICT="+c.strict, "ACCESS_SECONDS=6")

			if c.needed != "" {
				gateway, b := w.serve(settings(issuer, c.needed)), w.browser()
				if link := b.Visit("/auth/login/bank").Link("user"); link != "" {
					b.Visit(link)
				}
				b.Is(anonymous)
				gateway.awaitLog(t, c.needed)
				_ = gateway.stop()
			}
			journey.Lacks(t, output(t, command(append(w.Environ(), settings(issuer, "")), binary, "check")), "warn  bank               it does not")
			gateway := w.serve(settings(issuer, ""))
			b := w.loggedIn("bank", "user")
			refreshTwice(t, b, "bank")
			if bound {
				journey.Equal(t, "a GET", b.Get("/ap-service/user/a%2Fb?c", "DPoP", "forged").Body, "user-1 sent 0 bytes")
				journey.Equal(t, "an upload", b.Do(http.MethodPost, "/ap-service/user/a", strings.Repeat("x", 50_000)).Body, "user-1 sent 50000 bytes")
			}
			if c.strict == "fapi2" {
				journey.Equal(t, "the client's own", b.Get("/ap-service/client/a").Body, "portner sent 0 bytes")
			}
			confirmLogout(t, b, b.Visit(issuer+"/session/end"))
			b.Is(anonymous)
			journey.Lacks(t, gateway.log.String(), "refresh failed", "not accepted")
			journey.Lacks(t, peer.log.String(), "backchannel.error")
		})
	}
}
