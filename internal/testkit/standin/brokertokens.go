package standin

import (
	"cmp"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// Sign makes a JWT.
func Sign(claims Object, alg jose.SignatureAlgorithm, key any, keyID string) string {
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: alg, Key: jose.JSONWebKey{Key: key, KeyID: keyID}}, nil))
	return must(must(signer.Sign(must(json.Marshal(claims)))).CompactSerialize())
}

// Sign makes a JWT under the broker's key.
func (r Rules) Sign(claims Object) string { return Sign(claims, r.Alg, r.Key, r.KeyID) }

// Filler is random text that makes a token as large as a real one.
func Filler(size int) string {
	random := make([]byte, max(size, 0))
	rand.Read(random)
	return base64.RawURLEncoding.EncodeToString(random)[:len(random)]
}

// Subject is a user's sub.
func Subject(userID string) string { return "sub-" + userID }

func challengeOf(verifier string) string {
	sum := sha256.Sum256([]byte(verifier))
	return base64.RawURLEncoding.EncodeToString(sum[:])
}

func (b *Broker) refuse(w http.ResponseWriter, status int, code string) {
	writeJSON(w, cmp.Or(b.rules.ErrorStatus, status), b.edited("error", Object{"error": code}))
}

func (b *Broker) asClient(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		switch {
		case b.rules.NeedsAccept && r.Header.Get("Accept") != "application/json":
			_, _ = w.Write([]byte("answer=a+form"))
		case b.authenticated(r):
			next(w, r)
		default:
			b.refuse(w, http.StatusUnauthorized, "invalid_client")
		}
	}
}

func (b *Broker) authenticated(r *http.Request) bool {
	user, password, basic := r.BasicAuth()
	form, named := r.PostForm, r.PostForm.Get("client_id") == b.rules.ClientID && !basic
	switch b.rules.Auth {
	case "client_secret_basic":
		return user == url.QueryEscape(b.rules.ClientID) && password == url.QueryEscape(b.rules.ClientSecret) && !form.Has("client_secret")
	case "client_secret_post":
		return named && form.Get("client_secret") == b.rules.ClientSecret
	case "private_key_jwt":
		return form.Get("client_assertion_type") == "urn:ietf:params:oauth:client-assertion-type:jwt-bearer" && b.asserted(form.Get("client_assertion"), r)
	}
	return named && !form.Has("client_secret")
}

func (b *Broker) asserted(assertion string, r *http.Request) bool {
	parsed, err := jwt.ParseSigned(assertion, []jose.SignatureAlgorithm{jose.RS256})
	var claims jwt.Claims
	if err != nil || parsed.Claims(ClientKey().Public(), &claims) != nil {
		return false
	}
	replayed, _ := b.assertions.ContainsOrAdd(claims.ID, true)
	audience := b.endpoint("token")
	if b.rules.AssertionAudience != nil {
		audience = b.rules.AssertionAudience("https://" + r.Host + r.URL.Path)
	}
	expected := jwt.Expected{Issuer: b.rules.ClientID, Subject: b.rules.ClientID, AnyAudience: jwt.Audience{audience}}
	return claims.Validate(expected) == nil && claims.ID != "" && !replayed && claims.Expiry != nil && time.Until(claims.Expiry.Time()) <= 5*time.Minute
}

// spend uses up a code or a refresh token. A second use ends its login.
func (b *Broker) spend(g *grant) bool {
	if g != nil && g.used {
		b.tally.Reuses++
		g.login.ended = true
	}
	if !g.live() {
		return false
	}
	g.used = !g.refresh || !b.rules.KeepRefreshToken
	return true
}

func (g *grant) live() bool { return g != nil && !g.login.ended && time.Now().Before(g.expires) }

func (b *Broker) token(w http.ResponseWriter, r *http.Request) {
	form := r.PostForm
	switch form.Get("grant_type") {
	case "authorization_code":
		b.tally.Exchanges++
		g, _ := b.codes.Get(form.Get("code"))
		if b.spend(g) && form.Get("redirect_uri") == g.login.request.Get("redirect_uri") &&
			challengeOf(form.Get("code_verifier")) == g.login.request.Get("code_challenge") {
			writeJSON(w, http.StatusOK, b.edited("token", b.issue(g.login)))
			return
		}
	case "urn:ietf:params:oauth:grant-type:token-exchange":
		b.exchangeToken(w, form)
		return
	case "client_credentials":
		b.clientToken(w, form)
		return
	case "refresh_token":
		g, ok := b.tokens.Get(form.Get("refresh_token"))
		if b.rules.RefreshNeedsScope && form.Get("scope") == "" {
			b.refuse(w, http.StatusBadRequest, "invalid_request")
			return
		}
		b.tally.Refreshes++
		if g.live() && slices.Contains(b.rules.RemovedUsers, g.login.user.ID) {
			b.refuse(w, http.StatusInternalServerError, "invalid_request")
			return
		}
		if ok && g.refresh && b.spend(g) {
			writeJSON(w, http.StatusOK, b.edited("refresh", b.issue(g.login)))
			return
		}
	}
	b.refuse(w, http.StatusBadRequest, "invalid_grant")
}

func (b *Broker) claims(l *login, own Object) Object {
	now := time.Now().Add(b.rules.Clock)
	claims := Object{
		"iss": b.rules.Issuer, "sub": Subject(l.user.ID), "aud": b.rules.ClientID, "azp": b.rules.ClientID, "sid": l.id,
		"iat": now.Unix(), "exp": now.Add(b.rules.AccessLife).Unix(), "jti": rand.Text(),
	}
	maps.Copy(claims, own)
	return claims
}

func (b *Broker) issue(l *login) Object {
	own := Object{"typ": "Bearer", "scope": l.request.Get("scope")}
	maps.Copy(own, l.user.AccessToken)
	access := b.rules.Sign(b.edited("access_token", b.claims(l, own)))
	if b.rules.OpaqueAccess {
		access = secret()
	}
	b.tokens.Add(access, &grant{login: l, expires: time.Now().Add(b.rules.AccessLife)})

	hash := sha256.Sum256([]byte(access))
	id := b.claims(l, l.user.IDToken)
	id["nonce"], id["at_hash"] = l.request.Get("nonce"), base64.RawURLEncoding.EncodeToString(hash[:16])
	if l.request.Has("max_age") {
		id["auth_time"] = l.began.Add(b.rules.Clock).Unix()
	}
	if level, _, _ := strings.Cut(l.request.Get("acr_values"), " "); b.rules.Open && level != "" && id["acr"] == nil {
		id["acr"] = level
	}
	sign := b.rules.Sign
	if b.rules.Forge != nil {
		sign = b.rules.Forge
	}
	answer := Object{"access_token": access, "token_type": "Bearer", "expires_in": b.rules.AccessLife.Seconds(), "id_token": sign(b.edited("id_token", id))}
	if b.rules.Plain {
		delete(answer, "id_token")
	}

	if b.grantsRefresh(l.request) {
		refresh := secret()
		refresh += Filler(b.rules.RefreshSize - len(refresh))
		b.tokens.Add(refresh, &grant{login: l, expires: time.Now().Add(b.rules.RefreshLife), refresh: true})
		answer["refresh_token"], answer["refresh_expires_in"] = refresh, b.rules.RefreshLife.Seconds()
	}
	return answer
}

func (b *Broker) grantsRefresh(request url.Values) bool {
	for name, value := range b.rules.RefreshParams {
		if request.Get(name) != value {
			return false
		}
	}
	return b.rules.RefreshLife > 0 && strings.Contains(request.Get("scope"), b.rules.RefreshScope)
}

func (b *Broker) introspect(w http.ResponseWriter, r *http.Request) {
	answer := Object{"active": false}
	if g, _ := b.tokens.Get(r.PostForm.Get("token")); g.live() && !g.used {
		answer = b.claims(g.login, g.login.user.Introspection)
		if answer["active"], answer["token_type"] = true, "Bearer"; g.refresh {
			answer["token_type"] = "Refresh"
		}
	}
	writeJSON(w, http.StatusOK, b.edited("introspection", answer))
}

func (b *Broker) userinfo(w http.ResponseWriter, r *http.Request) {
	token, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	g, _ := b.tokens.Get(token)
	if !isBearer || !g.live() || g.refresh || b.rules.RefusesUserinfo != nil && b.rules.RefusesUserinfo(g.login.request) {
		writeJSON(w, http.StatusUnauthorized, b.edited("error", Object{"error": "invalid_token"}))
		return
	}
	answer := Object{"sub": Subject(g.login.user.ID)}
	maps.Copy(answer, g.login.user.Userinfo)
	if b.rules.SignUserinfo == nil {
		writeJSON(w, http.StatusOK, b.edited("userinfo", answer))
		return
	}
	answer["iss"], answer["aud"] = b.rules.Issuer, b.rules.ClientID
	w.Header().Set("Content-Type", "application/jwt")
	_, _ = w.Write([]byte(b.rules.SignUserinfo(b.edited("userinfo", answer))))
}

func (b *Broker) revoke(w http.ResponseWriter, r *http.Request) {
	g, _ := b.tokens.Get(r.PostForm.Get("token"))
	if !g.live() {
		b.refuse(w, http.StatusOK, "invalid_token") // As Keycloak does.
	}
	if g != nil && !g.used {
		b.tally.Revocations++
		g.expires = time.Time{}
		g.login.ended = g.login.ended || b.rules.Upstream && g.refresh
		for _, l := range b.logins.Values() {
			l.ended = l.ended || b.rules.RevokesAll && l.user.ID == g.login.user.ID
		}
	}
}

// logoutDirectly is Keycloak's logout for a client with no browser at hand.
func (b *Broker) logoutDirectly(w http.ResponseWriter, r *http.Request) {
	g, _ := b.tokens.Get(r.PostForm.Get("refresh_token"))
	if !g.live() || !g.refresh || g.used {
		b.refuse(w, http.StatusBadRequest, "invalid_grant")
		return
	}
	g.login.ended = true
	w.WriteHeader(http.StatusNoContent)
}

func (b *Broker) logout(w http.ResponseWriter, r *http.Request) {
	if err := b.check("logout", r.Form); err != nil {
		http.Error(w, err.Error(), http.StatusBadRequest)
		return
	}
	if b.tally.Logouts++; b.rules.Brokered {
		writeLoginPage(w, b.rules.Name+"'s logout", nil)
		return
	}
	if r.Form.Has("id_token_hint") {
		var claims struct {
			SID string `json:"sid"`
		}
		hint, err := jwt.ParseSigned(r.Form.Get("id_token_hint"), []jose.SignatureAlgorithm{b.rules.Alg})
		if err != nil || hint.Claims(b.rules.Key.Public(), &claims) != nil {
			http.Error(w, "bad id_token_hint", http.StatusBadRequest)
			return
		}
		if l, ok := b.logins.Peek(claims.SID); ok && !l.ended {
			l.ended, l.upstream = true, false
		}
	}
	for _, registered := range b.rules.RedirectURIs {
		site, _, _ := strings.Cut(registered, "/auth/")
		if back := r.Form.Get(cmp.Or(b.rules.ReturnParam, "post_logout_redirect_uri")); strings.HasPrefix(back, site+"/") {
			http.Redirect(w, r, back, http.StatusFound) //nolint:gosec // It is on a registered site.
			return
		}
	}
}
