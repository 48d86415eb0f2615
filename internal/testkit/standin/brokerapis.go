package standin

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

const accessTokenType = "urn:ietf:params:oauth:token-type:access_token" //nolint:gosec // It is a name.

// APIRules is what a broker issues for one audience, by exchange or to the client itself.
type APIRules struct {
	Scopes []string
	Life   time.Duration
	// Users are those whose tokens may be exchanged.
	Users []string
}

func (b *Broker) exchangeToken(w http.ResponseWriter, form url.Values) {
	b.tally.TokenExchanges++
	g, _ := b.tokens.Get(form.Get("subject_token"))
	api, known := b.rules.APIs[form.Get("audience")]
	// RFC 8693 has this one code for all that is wrong with the subject.
	if !g.live() || g.refresh || form.Get("subject_token_type") != accessTokenType || known && !b.rules.Open && !slices.Contains(api.Users, g.login.user.ID) {
		b.refuse(w, http.StatusBadRequest, "invalid_request")
		return
	}
	b.issueForAPI(w, form, b.claims(g.login, g.login.user.AccessToken)["sub"])
}

func (b *Broker) clientToken(w http.ResponseWriter, form url.Values) {
	b.tally.ClientTokens++
	b.issueForAPI(w, form, b.rules.ClientID)
}

func (b *Broker) issueForAPI(w http.ResponseWriter, form url.Values, subject any) {
	api, known := b.rules.APIs[form.Get("audience")]
	switch {
	case !known:
		b.refuse(w, http.StatusBadRequest, "invalid_target")
	case slices.ContainsFunc(strings.Fields(form.Get("scope")), func(scope string) bool { return !slices.Contains(api.Scopes, scope) }):
		b.refuse(w, http.StatusBadRequest, "invalid_scope")
	default:
		token := b.rules.Sign(Object{
			"iss": b.rules.Issuer, "sub": subject, "aud": form.Get("audience"), "scope": form.Get("scope"), "exp": time.Now().Add(api.Life).Unix(), "jti": secret(),
		})
		writeJSON(w, http.StatusOK, b.edited("api_token", Object{
			"access_token": token, "issued_token_type": accessTokenType, "token_type": "Bearer", "expires_in": api.Life.Seconds(),
		}))
	}
}
