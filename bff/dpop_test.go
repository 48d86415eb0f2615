package bff

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// binder makes a broker and an API demand DPoP, with nonces that last a minute. Like a
// public client's provider, it binds refresh tokens too.
type binder struct {
	t  *testing.T
	mu sync.Mutex
	// keys has the thumbprint of each token that was issued, and used each proof's jti.
	keys    map[string]string
	used    map[string]bool
	unbound atomic.Bool
}

// keyOf returns the thumbprint of a good proof's key, or "" once it has answered.
func (b *binder) keyOf(w http.ResponseWriter, r *http.Request, token string) string {
	var claims struct {
		ID     string `json:"jti"`
		Method string `json:"htm"`
		URL    string `json:"htu"`
		Hash   string `json:"ath"`
		Nonce  string `json:"nonce"`
	}
	proof, err := jwt.ParseSigned(r.Header.Get("DPoP"), []jose.SignatureAlgorithm{jose.ES256})
	if err != nil || len(r.Header["Dpop"]) != 1 || proof.Claims(proof.Headers[0].JSONWebKey, &claims) != nil {
		http.Error(w, `{"error":"invalid_dpop_proof"}`, http.StatusBadRequest)
		return ""
	}
	b.mu.Lock()
	defer b.mu.Unlock()
	hash, key := sha256.Sum256([]byte(token)), digest.Thumbprint(proof.Headers[0].JSONWebKey.Key)
	equal(b.t, "what the proof is for", claims.Method+claims.URL, r.Method+"https://"+r.Host+r.URL.EscapedPath())
	equal(b.t, "a proof is used again", b.used[claims.ID], false)
	if b.used[claims.ID] = true; token != "" {
		equal(b.t, "ath and key", claims.Hash+key, base64.RawURLEncoding.EncodeToString(hash[:])+b.keys[token])
	}
	nonce := r.Host + time.Now().Format("15:04")
	switch w.Header().Set("DPoP-Nonce", nonce); {
	case claims.Nonce == nonce:
		return key
	case token == "":
		http.Error(w, `{"error":"use_dpop_nonce"}`, http.StatusBadRequest)
	default:
		w.Header().Set("WWW-Authenticate", `DPoP error="use_dpop_nonce"`)
		w.WriteHeader(http.StatusUnauthorized)
	}
	return ""
}

func (b *binder) api(next http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if token := strings.TrimPrefix(r.Header.Get("Authorization"), "DPoP "); b.keyOf(w, r, token) != "" {
			r.Header.Set("Authorization", "Bearer "+token)
			next.ServeHTTP(w, r)
		}
	}
}

func (b *binder) provider(broker http.Handler) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/userinfo") {
			b.api(broker)(w, r)
		} else if !strings.HasSuffix(r.URL.Path, "/token") {
			if !strings.Contains(r.URL.Path, "/revo") || b.unbound.Load() || b.keyOf(w, r, "") != "" {
				broker.ServeHTTP(w, r)
			}
		} else if key := b.keyOf(w, r, ""); key != "" {
			recorder, answer := httptest.NewRecorder(), map[string]any{}
			broker.ServeHTTP(recorder, r)
			_ = json.Unmarshal(recorder.Body.Bytes(), &answer)
			b.mu.Lock()
			defer b.mu.Unlock()
			equal(b.t, "the key of the token that is spent", cmp.Or(b.keys[r.Form.Get("refresh_token")], b.keys[r.Form.Get("subject_token")], key), key)
			if b.keys[fmt.Sprint(answer["access_token"])], b.keys[fmt.Sprint(answer["refresh_token"])] = key, key; !b.unbound.Load() {
				answer["token_type"] = "DPoP"
			}
			w.WriteHeader(recorder.Code)
			_ = json.NewEncoder(w).Encode(answer)
		}
	}
}

func (r *rig) demandDPoP(broker *standin.Broker) *binder {
	b := &binder{t: r.t, keys: map[string]string{}, used: map[string]bool{}}
	r.net.Serve("https://id.test", b.provider(broker))
	r.net.Serve("https://echo.test", b.api(http.HandlerFunc(echoRequest)))
	return b
}

func (r *rig) setDPoP(on bool) {
	settings, _ := os.ReadFile(r.options.ConfigFile)
	r.configure(strings.Replace(string(settings), fmt.Sprint("dpop: ", !on), fmt.Sprint("dpop: ", on), 1))
}

func TestBoundTokensFromLoginToService(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs("dpop: true", "require: {groups: desk}")
		r.demandDPoP(broker)
		contains(t, r.browser().Get("/auth/login/staff").Location(), "dpop_jkt=")
		b := r.loggedIn(staff, "staff")
		useAll := func(b *journey.Browser) {
			for _, path := range []string{"/user", "/read", "/client"} {
				page := b.Do(http.MethodPut, path+"/a%2Fb?c", "order", "DPoP", "forged")
				equal(t, path, seen(t, page).Body+page.Header.Get("DPoP-Nonce"), "order")
			}
		}
		useAll(b)
		time.Sleep(untilDue)
		useAll(b.CopyTo(r.replica()))

		fresh := "GO_SESSION_SECRET=" + rand.Text() + rand.Text()
		for _, secrets := range [][]string{{fresh, "PORTNER_OLD_SESSION_SECRETS=" + r.Secret}, {"PORTNER_OLD_SESSION_SECRETS=,"}} {
			b.Is(staff)
			r.restart(secrets...)
			time.Sleep(untilDue)
			useAll(b)
		}
		equal(t, "refreshes and reuses", [2]int{broker.Tally().Refreshes, broker.Tally().Reuses}, [2]int{3, 0})
		lacks(t, b.Get("/auth/session").Body, "dpop")
		b.Visit("/auth/logout")
		time.Sleep(time.Minute)
		equal(t, "revocations", broker.Tally().Revocations, 1)
		r.noWarnings()
	})
}

func TestATokenThatComesBackUnbound(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs("dpop: true")
		binder := r.demandDPoP(broker)
		b := r.loggedIn(staff, "staff")
		binder.unbound.Store(true)
		failsWith(t, b.Get("/read"), http.StatusServiceUnavailable, "no_token")
		equal(t, "a login", r.browser().Login(staff, "staff").URL.Path, ownErrorPage)
		time.Sleep(untilDue)
		b.Is(anonymous)
		contains(t, r.log.String(), "come back unbound")
		equal(t, "revocations", broker.Tally().Revocations, 2)
	})
}

func TestTurningDPoPOnAndOffLogsNobodyOut(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs("dpop: false")
		b := r.loggedIn(staff, "staff")
		r.demandDPoP(broker)
		for _, on := range []bool{true, false} {
			r.setDPoP(on)
			time.Sleep(untilDue)
			seen(t, b.Get("/user"))
		}
		lacks(t, r.browser().Get("/auth/login/staff").Location(), "dpop_jkt")
	})
}

func TestDPoPThatIsOnBeforeTheProviderHasItLogsNobodyOut(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.withAPIs("dpop: false")
		b := r.loggedIn(staff, "staff")
		r.setDPoP(true)
		time.Sleep(untilDue)
		b.Is(staff)
		contains(t, r.log.String(), "come back unbound")
	})
}

func TestARefreshTokenThatAloneIsBoundKeepsItsKey(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs("dpop: false")
		b := r.loggedIn(staff, "staff")
		r.demandDPoP(broker).unbound.Store(true)
		r.net.Serve("https://echo.test", http.HandlerFunc(echoRequest))
		for _, on := range []bool{true, true, false, false} {
			r.setDPoP(on)
			time.Sleep(untilDue)
			contains(t, b.Get("/user").Body, "Bearer ")
		}
		equal(t, "refreshes", broker.Tally().Refreshes, 4)
	})
}

func TestARefusedProofIsNoRefusedUser(t *testing.T) {
	runOnce(t, func(_ *testing.T, r *rig) {
		broker, _ := r.withAPIs("dpop: true")
		r.demandDPoP(broker)
		b := r.loggedIn(staff, "staff")
		r.net.Serve("https://id.test", http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { // Keycloak, when the clocks differ.
			http.Error(w, `{"error":"invalid_request","error_description":"DPoP proof is not active"}`, http.StatusBadRequest)
		}))
		time.Sleep(untilDue)
		b.Is(staff)
	})
}

func TestAProofForAServiceWithNoPath(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs("dpop: true")
		r.restart(service("bare", "URL=https://echo.test", "PATH=/bare", "TOKEN=user", "PROVIDER=staff")...)
		r.demandDPoP(broker)
		equal(t, "status", r.loggedIn(staff, "staff").Get("/bare").Status, http.StatusOK)
	})
}

func TestANonceThatIsNeverRightIsAnOutage(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs("dpop: true")
		r.demandDPoP(broker)
		b := r.loggedIn(staff, "staff")
		challenge := http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("DPoP-Nonce", rand.Text())
			w.Header().Set("WWW-Authenticate", `DPoP error="use_dpop_nonce"`)
			w.WriteHeader(http.StatusUnauthorized)
		})
		provider, api := r.net.Serve("https://id.test", challenge), r.net.Serve("https://echo.test", challenge)
		time.Sleep(untilDue)
		failsWith(t, b.Get("/user"), http.StatusServiceUnavailable, "unavailable")
		equal(t, "calls", [2]int{provider.Calls(), api.Calls()}, [2]int{2, 2})
		b.Is(staff)
	})
}

func TestAnUploadTooLargeToSendAgain(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		broker, _ := r.withAPIs("dpop: true")
		r.demandDPoP(broker)
		b, upload := r.loggedIn(staff, "staff"), strings.Repeat("x", 5<<20)
		time.Sleep(time.Minute) // The page after the login has brought a nonce.
		failsWith(t, b.Do(http.MethodPut, "/user", upload), http.StatusServiceUnavailable, "unavailable")
		equal(t, "at the next try", len(seen(t, b.Do(http.MethodPut, "/user", upload)).Body), len(upload))
	})
}

func TestProofsAndBoundTokensFromVisitors(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		r.echoService()
		broker := r.withRules("rules: [{path: /user, access: login}, {path: /pay, acr: [mfa, key], max_age: 10m}]", "accept_bearer: {audience: portner}")
		lacks(t, r.browser().Get("/ap-service/api", "DPoP", "forged").Body, "forged")
		token := r.sealed(r.loggedIn(staff, "staff"))["access_token"]
		equal(t, "a step-up", r.browser().Get("/pay", "Authorization", fmt.Sprint("Bearer ", token)).Header.Get("WWW-Authenticate"),
			`Bearer error="insufficient_user_authentication", acr_values="mfa key", max_age="600"`)

		edit(broker, "access_token", set("cnf", standin.Object{"jkt": "a"}))
		equal(t, "a bound JWT", r.asBearer(fmt.Sprint(r.sealed(r.loggedIn(staff, "staff"))["access_token"])).Status, http.StatusUnauthorized)
		broker.Adjust(func(rules *standin.Rules) { rules.OpaqueAccess = true })
		edit(broker, "introspection", set("cnf", standin.Object{"jkt": "a"}))
		equal(t, "an opaque one", r.asBearer(fmt.Sprint(r.sealed(r.loggedIn(staff, "staff"))["access_token"])).Status, http.StatusUnauthorized)
	}, append(service("api"), withFrontend)...)
}
