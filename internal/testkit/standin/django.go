package standin

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"sync"
)

// DjangoSSO imitates django-oidc-provider, which can be used only as plain
// OAuth 2. It knows one client, and one login at a time.
type DjangoSSO struct {
	ClientID, ClientSecret string
	redirectURI            string

	mu                               sync.Mutex
	challenge, code, access, refresh string
}

// NewDjangoSSO returns a provider that logs its one user in without asking.
func NewDjangoSSO(redirectURI string) *DjangoSSO {
	return &DjangoSSO{ClientID: "portner", ClientSecret: secret(), redirectURI: redirectURI}
}

func (d *DjangoSSO) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var body map[string]string
	isJSON := r.Header.Get("Content-Type") == "application/json" && json.NewDecoder(io.LimitReader(r.Body, 1<<20)).Decode(&body) == nil
	d.mu.Lock()
	defer d.mu.Unlock()

	switch route, query := r.Method+" "+r.URL.Path, r.URL.Query(); {
	case route == "GET /users/authorize/" && query.Get("client_id") == d.ClientID && query.Get("redirect_uri") == d.redirectURI &&
		query.Get("nonce") != "" && query.Get("code_challenge_method") == "S256":
		d.challenge, d.code = query.Get("code_challenge"), secret()
		http.Redirect(w, r, d.redirectURI+"?"+url.Values{"code": {d.code}, "state": {query.Get("state")}}.Encode(), http.StatusFound)
	case route == "POST /api/users/token/" && isJSON && body["client_id"] == d.ClientID && body["client_secret"] == d.ClientSecret &&
		d.code != "" && body["code"] == d.code && body["redirect_uri"] == d.redirectURI && challengeOf(body["code_verifier"]) == d.challenge,
		route == "POST /api/users/token/refresh/" && isJSON && len(body) == 1 && d.refresh != "" && body["refresh_token"] == d.refresh:
		d.code, d.access, d.refresh = "", secret(), secret()
		writeJSON(w, http.StatusOK, Object{
			"access_token": d.access, "refresh_token": d.refresh, "token_type": "bearer", "expires_in": 300, "id_token": "signed.with-the.servers-own-key",
		})
	case route == "GET /api/users/userinfo/" && d.access != "" && r.Header.Get("Authorization") == "Bearer "+d.access:
		writeJSON(w, http.StatusOK, Object{"sub": 4711, "given_name": "Test", "family_name": "Django", "email": "user@sso.example"})
	default:
		writeJSON(w, http.StatusBadRequest, Object{"error": "invalid_grant", "error_description": Object{"detail": []string{"Not accepted."}}})
	}
}

// Forget ends the login.
func (d *DjangoSSO) Forget() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.access, d.refresh = "", ""
}
