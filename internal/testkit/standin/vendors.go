package standin

import (
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// The tenants of the Entra stand-in's users.
const (
	HomeTenant  = "11111111-aaaa-4aaa-8aaa-111111111111"
	OtherTenant = "22222222-bbbb-4bbb-8bbb-222222222222"
)

// CPR is the personal number that the Danish stand-ins tell of their user.
const CPR = "0101010000"

// vendor has what most providers share; its one user is "user". quirks makes it one of them.
func vendor(name, issuer, redirectURI string, quirks func(*Rules)) *Broker {
	rules := Rules{
		Name: name, Issuer: issuer, Alg: jose.RS256,
		ClientID: "portner", ClientSecret: secret(), Auth: "client_secret_basic", RedirectURIs: []string{redirectURI},
		AccessLife: time.Hour, RefreshLife: 30 * 24 * time.Hour,
		Users: []User{{ID: "user", Userinfo: Object{"name": "Test User"}}},
	}
	quirks(&rules)
	own := rules.Edit
	rules.Edit = func(document string, fields Object) {
		// These are Keycloak's, and few others send iss to the callback.
		omit(fields, "refresh_expires_in", "typ", "authorization_response_iss_parameter_supported")
		switch {
		case document == "callback":
			omit(fields, "iss")
		case document == "discovery" && rules.RefreshScope != "":
			fields["scopes_supported"] = []string{"openid", rules.RefreshScope}
		}
		if own != nil {
			own(document, fields)
		}
	}
	return newBroker(rules)
}

func omit(fields Object, names ...string) {
	for _, name := range names {
		delete(fields, name)
	}
}

// reword gives errors a provider's own codes.
func reword(fields Object, codes map[any]string) {
	if code, ok := codes[fields["error"]]; ok {
		fields["error"] = code
	}
}

// NewEntra imitates Microsoft Entra ID's endpoint for all organisations, whose tenants share its keys.
func NewEntra(redirectURI string) *Broker {
	issuerOf := func(tenant string) string { return "https://login.microsoftonline.com/" + tenant + "/v2.0" }
	member := func(id, tenant string, roles ...string) User {
		user := User{ID: id, IDToken: Object{"tid": tenant, "name": "Test User"}}
		if len(roles) > 0 {
			user.IDToken["roles"] = roles
		}
		return user
	}
	return vendor("Entra", issuerOf("organizations"), redirectURI, func(r *Rules) {
		r.RefreshScope, r.RefreshNeedsScope = "offline_access", true
		r.Users = []User{member("user", HomeTenant, "staff"), member("roleless", HomeTenant), member("stranger", OtherTenant, "staff")}
		r.RefusesUserinfo = func(request url.Values) bool { return strings.Contains(request.Get("scope"), "api://") }
		r.Edit = func(document string, fields Object) {
			omit(fields, "introspection_endpoint", "revocation_endpoint")
			if tenant, ok := fields["tid"].(string); ok {
				fields["iss"] = issuerOf(tenant)
			}
			if document == "discovery" {
				fields["issuer"] = issuerOf("{tenantid}")
			}
			reword(fields, map[any]string{"invalid_grant": "interaction_required"})
		}
	})
}

// NewGoogle imitates Google.
func NewGoogle(redirectURI string) *Broker {
	return vendor("Google", "https://accounts.google.com", redirectURI, func(r *Rules) {
		r.RefreshParams, r.KeepRefreshToken, r.RevokesAll, r.OpaqueAccess = map[string]string{"access_type": "offline"}, true, true, true
		r.Users[0].IDToken = Object{"hd": "example.org"}
		r.Users = append(r.Users, User{ID: "stranger"})
		r.Check = func(_ string, query url.Values) error {
			return demand(map[string]bool{"offline_access is no scope here": !strings.Contains(query.Get("scope"), "offline_access")})
		}
		r.Edit = func(document string, fields Object) {
			omit(fields, "end_session_endpoint", "introspection_endpoint")
			if document == "refresh" {
				omit(fields, "refresh_token")
			}
		}
	})
}

// NewGitHub imitates a GitHub App's login, at github.com and api.github.com.
func NewGitHub(redirectURI string) *Broker {
	return vendor("GitHub", "https://github.com", redirectURI, func(r *Rules) {
		r.Plain, r.OpaqueAccess, r.NeedsAccept, r.ErrorStatus, r.Auth, r.AccessLife = true, true, true, 200, "client_secret_post", 8*time.Hour
		r.Paths = map[string]string{"authorize": "/login/oauth/authorize", "token": "/login/oauth/access_token", "userinfo": "/user"} //nolint:gosec // They are paths.
		r.Users = []User{{ID: "user", Userinfo: Object{"id": 1234567, "name": "Test User", "email": nil}}, {ID: "stranger", Userinfo: Object{"id": 7}}}
		r.Edit = func(_ string, fields Object) {
			omit(fields, "sub")
			reword(fields, map[any]string{"invalid_grant": "bad_refresh_token", "invalid_client": "incorrect_client_credentials"})
		}
	})
}

// NewAuth0 imitates Auth0, for a client that signs with ClientKey.
func NewAuth0(redirectURI string) *Broker {
	const issuer = "https://example.eu.auth0.com/"
	return vendor("Auth0", issuer, redirectURI, func(r *Rules) {
		r.Auth, r.RefreshScope = "private_key_jwt", "offline_access"
		r.AssertionAudience = func(string) string { return issuer }
		r.Edit = func(_ string, fields Object) { omit(fields, "introspection_endpoint") }
	})
}

// NewOkta imitates Okta, for a client that signs with ClientKey.
func NewOkta(redirectURI string) *Broker {
	return vendor("Okta", "https://example.okta.com/oauth2/default", redirectURI, func(r *Rules) {
		r.Auth, r.RefreshScope = "private_key_jwt", "offline_access"
		r.AssertionAudience = func(called string) string { return called }
	})
}

// NewCognito imitates an Amazon Cognito user pool, and the logout at its domain.
func NewCognito(redirectURI string) *Broker {
	return vendor("Cognito", "https://cognito-idp.eu-north-1.amazonaws.com/eu-north-1_EXAMPLE", redirectURI, func(r *Rules) {
		r.KeepRefreshToken, r.ReturnParam, r.Paths = true, "logout_uri", map[string]string{"logout": "/logout"}
		r.Check = func(endpoint string, query url.Values) error {
			return demand(map[string]bool{
				"client_id and logout_uri are due": endpoint != "logout" || query.Get("client_id") == r.ClientID && query.Has("logout_uri"),
			})
		}
		r.Edit = func(document string, fields Object) {
			omit(fields, "introspection_endpoint", "azp")
			switch document {
			case "access_token":
				fields["client_id"], fields["token_use"] = fields["aud"], "access"
				omit(fields, "aud")
			case "id_token":
				fields["token_use"] = "id"
			case "refresh":
				omit(fields, "refresh_token")
			}
		}
	})
}

// NewDex imitates Dex.
func NewDex(redirectURI string) *Broker {
	return vendor("Dex", "https://dex.example.org", redirectURI, func(r *Rules) {
		r.RefreshScope = "offline_access"
		r.Users[0].IDToken = Object{"groups": []string{"staff"}}
		r.Users = append(r.Users, User{ID: "stranger"})
		r.Edit = func(_ string, fields Object) {
			omit(fields, "end_session_endpoint", "revocation_endpoint", "scope")
			reword(fields, map[any]string{"invalid_grant": "invalid_request"})
		}
	})
}

// NewHydra imitates Ory Hydra, whose introspection is on its admin address.
func NewHydra(redirectURI string) *Broker {
	return vendor("Hydra", "https://hydra.example.org", redirectURI, func(r *Rules) {
		r.RefreshScope, r.OpaqueAccess, r.Paths = "offline_access", true, map[string]string{"introspect": "/admin/oauth2/introspect"}
		r.Edit = func(document string, fields Object) {
			omit(fields, "introspection_endpoint")
			if document == "introspection" && fields["active"] == true {
				fields["client_id"], fields["aud"] = r.ClientID, []string{}
			}
		}
	})
}

// NewAuthelia imitates Authelia, whose ID tokens repeat the login's groups while its userinfo is live.
func NewAuthelia(redirectURI string) *Broker {
	return vendor("Authelia", "https://auth.example.org", redirectURI, func(r *Rules) {
		r.RefreshScope, r.OpaqueAccess = "offline_access", true
		r.Users[0].IDToken, r.Users[0].Userinfo["groups"] = Object{"groups": []string{"staff"}}, []string{"staff"}
		r.Edit = func(_ string, fields Object) { omit(fields, "end_session_endpoint") }
	})
}

// NewMitID imitates a broker of MitID, such as Idura.
func NewMitID(redirectURI string) *Broker {
	return vendor("MitID", "https://example.idura.broker", redirectURI, func(r *Rules) {
		r.AccessLife, r.RefreshLife = 2*time.Minute, 0
		r.Users[0].Userinfo["cprNumberIdentifier"] = CPR
		r.SignUserinfo = func(claims Object) string { return Sign(claims, r.Alg, brokerKey(), "key-1") }
		r.Check = func(endpoint string, query url.Values) error {
			return demand(map[string]bool{"acr_values must name MitID": endpoint == "logout" ||
				slices.Contains(strings.Split(query.Get("acr_values"), ":"), "mitid")})
		}
	})
}

// NewAdgangsplatformen imitates the libraries' login as a client meets it with no CMS in between.
func NewAdgangsplatformen(redirectURI string) *Broker {
	return vendor("Adgangsplatformen", "https://login.bib.dk", redirectURI, func(r *Rules) {
		r.Plain, r.OpaqueAccess, r.Auth, r.AccessLife, r.RefreshLife = true, true, "client_secret_post", 30*24*time.Hour, 0
		r.Paths = map[string]string{"authorize": "/oauth/authorize", "token": "/oauth/token"} //nolint:gosec // They are paths.
		r.Users = []User{
			{ID: "user", Userinfo: Object{"attributes": Object{"uniqueId": "unique-1", "userId": CPR, "cpr": CPR}}},
			{ID: "stranger", Userinfo: Object{"attributes": Object{"uniqueId": nil, "userId": CPR}}},
		}
		r.Edit = func(_ string, fields Object) { omit(fields, "sub") }
	})
}
