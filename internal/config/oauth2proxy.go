package config

import (
	"slices"
	"strings"
)

// oauth2ProxyKeys says what to write in place of that program's options. docs/oauth2-proxy.md has the same.
var oauth2ProxyKeys = map[string]string{ //nolint:gosec // Names of settings, not secrets.
	"email_domains email_domain":                       `require: {email: "*@example.com"}, on the provider or in a rule`,
	"authenticated_emails_file":                        "require: {email: [...]}, on the provider or in a rule",
	"allowed_groups allowed_group keycloak_groups":     "require: {groups: [...]}, on the provider or in a rule",
	"allowed_roles allowed_role":                       "require: {realm_access.roles: [...]} and claims_from, on the provider",
	"skip_auth_routes skip_auth_route skip_auth_regex": "a rule with access: public, and if need be exact and methods",
	"upstreams":                  "upstream, and apps for more",
	"pass_host_header":           "upstream_host",
	"http_address https_address": "listen",
	"redirect_url":               "base_url; `portner check` prints the redirect URI",
	"cookie_secret":              "session_secret",
	"cookie_expire":              "max_session_age",
	"cookie_secure":              "a base_url with https",
	"cookie_refresh":             "nothing: tokens are refreshed when they are due",
	"cookie_domains cookie_domain whitelist_domains": "sites, with one for each host: a cookie is for one host",
	"provider":              "providers, with a type for each",
	"provider_display_name": "label, on the provider",
	"oidc_issuer_url":       "issuer, on the provider",
	"redeem_url oidc_jwks_url skip_oidc_discovery":            "internal_url, on the provider",
	"code_challenge_method":                                   "nothing: PKCE is always on",
	"skip_provider_button":                                    "skip_chooser",
	"skip_jwt_bearer_tokens extra_jwt_issuers":                "accept_bearer, on the provider",
	"pass_user_headers set_xauthrequest injectrequestheaders": `headers: {X-Forwarded-Email: "{email}"}`,
	"pass_access_token":                                       `headers: {X-Forwarded-Access-Token: "{access_token}"}`,
	"pass_authorization_header set_authorization_header":      `headers: {Authorization: "Bearer {access_token}"}, or identity_token`,
	"reverse_proxy real_client_ip_header trusted_proxy_ips":   "trusted_proxies",
	"session_store_type redis_connection_url":                 "redis_url, and token_store: server",
	"provider_ca_files ssl_insecure_skip_verify":              "ca_file",
	"metrics_address":                                         "admin_listen",
	"htpasswd_file":                                           "a provider that has the users, such as Dex",
}

// fromOAuth2Proxy returns "" for a key that is none of that program's, as an option or a flag.
func fromOAuth2Proxy(key string) (advice string) {
	key = strings.ReplaceAll(strings.ToLower(strings.TrimLeft(key, "-")), "-", "_")
	for keys, advice := range oauth2ProxyKeys {
		if slices.Contains(strings.Fields(keys), key) {
			return advice
		}
	}
	return ""
}
