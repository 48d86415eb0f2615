package config

import (
	"slices"
	"strings"
)

// setting is a key in the YAML file and its variable.
type setting struct {
	key, variable string
	// hasFile gives it a twin, key_file and VARIABLE_FILE, that names a file with the value.
	hasFile bool
}

const configVariable = "PORTNER_CONFIG"

var processSettings = []setting{
	{key: "listen", variable: "PORTNER_LISTEN"},
	{key: "admin_listen", variable: "PORTNER_ADMIN_LISTEN"},
	{key: "admin_token", variable: "PORTNER_ADMIN_TOKEN", hasFile: true},
	{key: "access_log", variable: "PORTNER_ACCESS_LOG"},
	{key: "trusted_proxies", variable: "PORTNER_TRUSTED_PROXIES"},
	{key: "redis_url", variable: "PORTNER_REDIS_URL", hasFile: true},
	{key: "data_dir", variable: "PORTNER_DATA_DIR"},
	{key: "drain_delay", variable: "PORTNER_DRAIN_DELAY"},
	{key: "ca_file", variable: "PORTNER_CA_FILE"},
	{key: "insecure_allow_http", variable: "PORTNER_INSECURE_ALLOW_HTTP"},
}

var siteSettings = []setting{
	{key: "base_url", variable: "DPL_GO_BASE_URL"},
	{key: "session_secret", variable: "GO_SESSION_SECRET", hasFile: true},
	{key: "old_session_secrets", variable: "PORTNER_OLD_SESSION_SECRETS", hasFile: true},
	{key: "upstream", variable: "PORTNER_UPSTREAM"},
	{key: "protected_paths", variable: "PORTNER_PROTECTED_PATHS"},
	{key: "idle_timeout", variable: "PORTNER_IDLE_TIMEOUT"},
	{key: "max_session_age", variable: "PORTNER_MAX_SESSION_AGE"},
	{key: "browser_session", variable: "PORTNER_BROWSER_SESSION"},
	{key: "expose_tokens", variable: "PORTNER_EXPOSE_TOKENS"},

	{key: "cms_base_url", variable: "DPL_CMS_BASE_URL"},
	{key: "cms_user", variable: "NEXT_PUBLIC_GO_GRAPHQL_CONSUMER_USER_NAME"},
	{key: "cms_password", variable: "NEXT_PUBLIC_GO_GRAPHQL_CONSUMER_USER_PASSWORD", hasFile: true},

	{key: "unilogin_wellknown_url", variable: "UNILOGIN_WELLKNOWN_URL"},
	{key: "unilogin_client_id", variable: "UNILOGIN_CLIENT_ID"},
	{key: "unilogin_client_secret", variable: "UNILOGIN_CLIENT_SECRET", hasFile: true},
	{key: "municipality_id", variable: "UNILOGIN_MUNICIPALITY_ID"},
	{key: "unilogin_ws_private_key", variable: "UNILOGIN_WS_PRIVATE_KEY", hasFile: true},
	{key: "unilogin_ws_public_cert", variable: "UNILOGIN_WS_PUBLIC_CERT", hasFile: true},
	{key: "unilogin_ws_udbydersystem_id", variable: "UNILOGIN_WS_UDBYDERSYSTEM_ID"},
	{key: "unilogin_ws_url", variable: "UNILOGIN_WS_URL"},
	{key: "unilogin_test_institutions", variable: "UNILOGIN_TEST_INSTITUTIONS"},

	{key: "login_hook_url", variable: "PORTNER_LOGIN_HOOK_URL"},
	{key: "login_hook_secret", variable: "PORTNER_LOGIN_HOOK_SECRET", hasFile: true},

	{key: "after_login_path", variable: "PORTNER_AFTER_LOGIN_PATH"},
	{key: "after_logout_path", variable: "PORTNER_AFTER_LOGOUT_PATH"},
	{key: "refused_path", variable: "PORTNER_REFUSED_PATH"},
	{key: "unilogin_failed_path", variable: "PORTNER_UNILOGIN_FAILED_PATH"},
	{key: "adgangsplatformen_failed_path", variable: "PORTNER_ADGANGSPLATFORMEN_FAILED_PATH"},

	{key: "site_name", variable: "PORTNER_SITE_NAME"},
	{key: "language", variable: "PORTNER_LANGUAGE"},
	{key: "color", variable: "PORTNER_COLOR"},
	{key: "logo", variable: "PORTNER_LOGO"},
}

var allSettings = slices.Concat(processSettings, siteSettings)

// A service's variables are PORTNER_SERVICE_<NAME>_<KEY>.
const servicePrefix = "PORTNER_SERVICE_"

var serviceKeys = []string{"url", "library_token", "require_login"}

var (
	commonProviderKeys = []string{
		"type", "label", "description", "client_id", "private_key", "private_key_file", "key_id",
		"scopes", "auth_params", "require", "expose_token", "session_lifetime",
	}
	clientKeys   = []string{"client_secret", "client_secret_file", "token_auth", "assertion_audience", "logout_url"}
	providerKeys = map[string][]string{
		TypeOIDC: slices.Concat(commonProviderKeys, clientKeys, []string{
			"issuer", "discovery_url", "id_token_algs", "par", "accept_bearer", "revoke", "introspection_url", "response_mode", "tenants",
		}),
		TypeLoginGov: slices.Concat(commonProviderKeys, []string{"service_level", "environment", "issuer"}),
		TypeOAuth2: slices.Concat(commonProviderKeys, clientKeys, []string{
			"authorize_url", "token_url", "refresh_url", "userinfo_url", "token_format", "refresh_token_only", "subject_claim",
		}),
	}
)

// withTwins adds the file twins as settings of their own.
func withTwins(settings []setting) []setting {
	all := slices.Clone(settings)
	for _, s := range settings {
		if s.hasFile {
			all = append(all, setting{key: s.key + "_file", variable: s.variable + "_FILE"})
		}
	}
	return all
}

func keysOf(settings []setting, more ...string) []string {
	for _, s := range withTwins(settings) {
		more = append(more, s.key)
	}
	return more
}

// bothNames names a setting that the operator has not used under either.
func bothNames(key string) string {
	for _, s := range allSettings {
		if s.key == key {
			return s.variable + " (" + key + ")"
		}
	}
	return key
}

func variableSuffix(key string) string { return "_" + strings.ToUpper(key) }
