package standin

import (
	"net/url"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// Pupil returns a user of the Unilogin stand-in.
func Pupil(id, institutions, licence string) User {
	return User{ID: id, IDToken: Object{"has_license": licence}, Introspection: Object{"uniid": id + "0001", "institution_ids": institutions}}
}

func (u User) shownAs(label, note string) User {
	u.Label, u.Note = label, note
	return u
}

// NewUnilogin imitates STIL's broker, a Keycloak realm, for a client at site.
func NewUnilogin(base, site string) *Broker {
	return newBroker(Rules{
		Name: "Unilogin", Issuer: base + "/auth/realms/broker", Alg: jose.RS256,
		ClientID: "https://library.example/go", ClientSecret: secret(), Auth: "client_secret_post",
		RedirectURIs: []string{site + "/auth/callback/unilogin"},
		AccessLife:   5 * time.Minute, RefreshLife: 30 * time.Minute,
		Users: []User{
			Pupil("pupil", "[101047]", "true").shownAs("A pupil of this municipality", "Gets in."),
			Pupil("outsider", "[751001, 101047]", "true").shownAs("A pupil of another municipality", "Is refused."),
			Pupil("unlicensed", "[101047]", "false").shownAs("A pupil without a licence", "Is refused."),
		},
		Check: func(endpoint string, query url.Values) error {
			if endpoint == "logout" {
				return demand(map[string]bool{"id_token_hint is due": query.Has("id_token_hint")})
			}
			return demand(map[string]bool{"prompt=login is due": query.Get("prompt") == "login"})
		},
	})
}

// NewOpenID is an OpenID provider with no quirks.
func NewOpenID(issuer, redirectURI string) *Broker {
	return newBroker(Rules{
		Name: "OpenID", Issuer: issuer, Alg: jose.RS256,
		ClientID: "portner", ClientSecret: secret() + "+:/", Auth: "client_secret_basic", RedirectURIs: []string{redirectURI},
		AccessLife: 5 * time.Minute, RefreshLife: time.Hour,
		Users: []User{
			{ID: "staff", Userinfo: Object{"name": "Test Ansat Æøå", "email": "staff@library.example", "email_verified": true, "groups": []string{"all", "desk"}}},
			{ID: "guest", Userinfo: Object{"email": "guest@mail.example", "email_verified": false, "groups": []string{"all"}}},
		},
	})
}

// NewKeycloak imitates a Keycloak realm that brokers its logins to another provider.
func NewKeycloak(redirectURI string) *Broker {
	broker := NewOpenID("https://id.example.org/realms/staff", redirectURI)
	broker.rules.Name, broker.rules.Upstream = "Keycloak", true
	return broker
}

// NewLoginGov imitates Login.gov, for a client that signs with ClientKey.
func NewLoginGov(base, redirectURI string) *Broker {
	citizen := func(id, level string, emailVerified bool) User {
		claims := Object{"email": id + "@mail.example", "email_verified": emailVerified, "social_security_number": "000-00-0000"}
		idToken := Object{"acr": "urn:acr.login.gov:" + level, "social_security_number": "000-00-0000"}
		return User{ID: id, IDToken: idToken, Userinfo: claims}
	}
	return newBroker(Rules{
		Name: "Login.gov", Issuer: base + "/", Alg: jose.RS256,
		ClientID: "urn:gov:gsa:openidconnect:portner", Auth: "private_key_jwt", RedirectURIs: []string{redirectURI},
		AccessLife: 15 * time.Minute,
		Users:      []User{citizen("verified", "verified", true), citizen("basic", "auth-only", true), citizen("unconfirmed", "verified", false)},
		Check: func(endpoint string, query url.Values) error {
			if endpoint == "logout" {
				return demand(map[string]bool{
					"id_token_hint is not allowed":                   !query.Has("id_token_hint"),
					"client_id and post_logout_redirect_uri are due": query.Has("client_id") && query.Has("post_logout_redirect_uri"),
				})
			}
			return demand(map[string]bool{
				"state or nonce is too short":  len(query.Get("state")) >= 22 && len(query.Get("nonce")) >= 22,
				"prompt=select_account is due": query.Get("prompt") == "select_account",
				"acr_values is due":            strings.HasPrefix(query.Get("acr_values"), "urn:acr.login.gov:"),
			})
		},
		Edit: func(document string, fields Object) {
			if document == "error" {
				fields["error"] = "The request could not be completed."
			}
			delete(fields, "introspection_endpoint")
			delete(fields, "revocation_endpoint")
		},
	})
}

// NewLico imitates the identity provider of ownCloud Infinite Scale.
func NewLico(issuer, redirectURI string) *Broker {
	return newBroker(Rules{
		Name: "ownCloud", Issuer: issuer, Alg: jose.PS256,
		ClientID: "web", Auth: "none", RedirectURIs: []string{redirectURI},
		AccessLife: 5 * time.Minute, RefreshLife: 24 * time.Hour, RefreshScope: "offline_access",
		Users: []User{{ID: "owner", Userinfo: Object{"name": "Test Owner", "email": "owner@cloud.example"}}},
		Edit: func(document string, fields Object) {
			switch document {
			case "discovery":
				fields["response_types_supported"] = []string{"id_token token", "code id_token"}
				delete(fields, "code_challenge_methods_supported")
				delete(fields, "introspection_endpoint")
			case "access_token":
				fields["scp"] = fields["scope"]
				delete(fields, "scope")
				delete(fields, "typ")
			}
			delete(fields, "refresh_expires_in")
		},
	})
}
