package bff

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

var withIdentity = slices.Concat([]string{withFrontend, "PORTNER_IDENTITY_TOKEN=yes"}, service("api", "PATH=/api", "TOKEN=identity"))

func frontendsToken(t *testing.T, b *journey.Browser, headers ...string) string {
	t.Helper()
	return seen(t, b.Get("/", headers...)).Header.Get("X-Portner-Identity")
}

// verified checks an identity token against the published keys.
func (r *rig) verified(token, audience string) (all standin.Object) {
	r.t.Helper()
	var keys jose.JSONWebKeySet
	var claims jwt.Claims
	equal(r.t, "reading the keys", json.Unmarshal([]byte(r.browser().Get("/auth/jwks.json").Body), &keys), nil)
	parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.ES256})
	if err != nil {
		r.t.Fatal(err)
	}
	equal(r.t, "signature", parsed.Claims(keys, &claims, &all), nil)
	equal(r.t, "claims", claims.ValidateWithLeeway(jwt.Expected{Issuer: site, AnyAudience: jwt.Audience{audience}}, 0), nil)
	left := time.Until(claims.Expiry.Time())
	equal(r.t, fmt.Sprint("1 to 5 minutes left in ", left), left >= time.Minute && left <= 5*time.Minute, true)
	return all
}

func TestTheIdentityTokenIsSignedOnceForASessionAndAudience(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.echoService()
		b := r.patron()
		// ECDSA signs differently each time, so equal tokens were signed once.
		page, api := frontendsToken(t, b), tokenAt(t, b, "/api")
		equal(t, "provider", r.verified(api, "api")["provider"], patron)
		equal(t, "name", r.verified(page, site)["name"], b.Session().User["name"])
		equal(t, "another user", r.verified(frontendsToken(t, r.pupil()), site)["sub"], "sub-pupil")
		equal(t, "the same for another session", frontendsToken(t, r.patron()) == page, false)

		time.Sleep(3 * time.Minute)
		equal(t, "later", frontendsToken(t, b)+tokenAt(t, b, "/api"), page+api)
		for range 10 {
			time.Sleep(45 * time.Second)
			r.verified(frontendsToken(t, b), site)
		}
	}, withIdentity...)
}

func TestUserFieldsCannotReplaceTheIdentityTokensOwn(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.net.Serve("https://hook.test", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, `{"user": {"role": "reader", "iss": "x", "aud": "x", "sub": "x", "provider": "x", "exp": 9999999999, "iat": 9999999999, "nbf": 9999999999}}`)
		}))
		r.restart("PORTNER_LOGIN_HOOK_URL=https://hook.test", "PORTNER_LOGIN_HOOK_SECRET="+r.Secret+"-hook")
		claims := r.verified(frontendsToken(t, r.pupil()), site)
		equal(t, "claims", fmt.Sprint(claims["role"], " ", claims["sub"], " ", claims["provider"]), "reader sub-pupil unilogin")
	}, withIdentity...)
}

func TestOnlyAUserHasAnIdentityToken(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.pupil()
		equal(t, "for a script that asks as a proxy", r.patron().Get("/auth/verify").Header.Get("X-Portner-Identity"), "")
		contains(t, r.patron().Get("/auth/verify", "Sec-Portner-Relay", "1").Header.Get("X-Portner-Identity"), "eyJ")
		forged := []string{"X-Portner-Identity", frontendsToken(t, r.patron())}
		equal(t, "a user who sends another's", r.verified(frontendsToken(t, b, forged...), site)["provider"], pupil)
		copied := b.Copy()
		b.Get("/auth/logout")
		for _, b := range []*journey.Browser{r.browser(), copied} {
			equal(t, "a visitor's", frontendsToken(t, b, forged...), "")
			failsWith(t, b.Get("/api", forged...), http.StatusUnauthorized, "login_required")
		}
		r.restart("PORTNER_IDENTITY_TOKEN=no")
		equal(t, "with the setting off", frontendsToken(t, r.pupil(), forged...), "")
	}, withIdentity...)
}
