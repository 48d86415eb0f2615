package config

import "slices"

// Each setting is declared here, once:
//
//	bind(its key, the field that gets it, how it is read, its line in the reference)
//
// The readers are scope's for plain values, and else a function such as readColor. setting.go has what can follow,
// such as byDefault. `task generate` writes the reference and the schema from these tables.

func allSettings() []setting { return slices.Concat(new(Config).settings(), siteSettings()) }

func siteSettings() []setting {
	return slices.Concat(new(Site).settings(), new(Site).pageSettings(), new(CMS).settings(),
		new(Unilogin).settings(), new(STIL).settings(), new(Hook).settings())
}

func (c *Config) settings() []setting {
	return []setting{
		bind("listen", &c.Listen, scope.address, "The public `host:port`").byDefault(":8080"),
		bind("tls_cert_file", &c.TLS.CertFile, scope.filePath, "A PEM file with the certificate and its chain, to [serve TLS and HTTP/2](deploying.md#tls-with-nothing-in-front). A renewed one is taken up without a restart. Default none"),
		bind("tls_key_file", &c.TLS.KeyFile, scope.filePath, "A PEM file with that certificate's key"),
		bind("admin_listen", &c.AdminListen, scope.address, "`host:port` for health and metrics. Default none"),
		bind("admin_token", &c.AdminToken, readSecret, "32 characters or more. Turns on [`POST /logout`](operating.md#ending-a-users-sessions) on the admin listener. Default none").orFile(),
		bind("access_log", &c.AccessLog, scope.flag, "Log each request").byDefault("true"),
		bind("trusted_proxies", &c.TrustedProxies, readNetworks, "Addresses and networks whose `X-Forwarded-For` and `X-Forwarded-Host` count. Default none"),
		bind("ca_file", &c.Roots, readRoots, "A PEM file of certificates to trust beside the system's, for every outgoing connection, Redis too. New certificates need a restart. Default none"),
		bind("redis_url", &c.RedisURL, readRedisURL, "[Redis or Valkey](operating.md#redis), for replicas. Default none").orFile(),
		bind("data_dir", &c.DataDir, c.readDataDir, "The folder where one process keeps logouts and refreshes across restarts. Unused with Redis. Default: systemd's `$STATE_DIRECTORY`, else none"),
		bind("drain_delay", &c.DrainDelay, scope.duration, "Such as `10s`. After SIGTERM, `/readyz` is 503 for this long [while requests are still served](deploying.md#rolling-deploys). Default none"),
		bind("insecure_allow_http", &c.InsecureAllowHTTP, scope.flag, "Allow plain http to outside services. Without it, only loopback and the frontend may use http"),
	}
}

func (s *Site) settings() []setting {
	return []setting{
		bind("base_url", &s.BaseURL, readBaseURL, "The site's public URL, with no path").env("PORTNER_BASE_URL", "DPL_GO_BASE_URL").needed("it is the site's public URL"),
		bind("session_secret", &s.secret, readSecret, "32 characters or more; `portner secret` makes one").env("PORTNER_SESSION_SECRET", "GO_SESSION_SECRET").orFile().needed("make one with `portner secret`"),
		bind("old_session_secrets", &s.oldSecrets, readOldSecrets, "Secrets that still open cookies, comma-separated").orFile(),
		bind("upstream", &s.Upstream, readUpstream, "The frontend's URL. Default none"),
		bind("upstream_host", &s.OwnHost, chosen("own"), "The `Host` that the frontend gets: the site's, or that of its own URL").oneOf("site", "own").byDefault("site"),
		bind("headers", &s.Headers, readHeaders, "[More headers](apps.md#headers) for the frontend, such as `{Remote-User: \"{email}\"}`").yamlOnly(),
		bind("apps", &s.Apps, readApps, "[Further apps](#apps), each below a path, by name").yamlOnly(),
		bind("static_dir", &s.StaticDir, readStaticDir, "[A built single-page app](frontend.md#a-single-page-app) to serve, in place of an upstream. Default none"),
		bind("cookie_name", &s.CookieName, readCookieName, "The session cookie's name, which the related ones follow. With `__Host-`, all of Portner's cookies have that prefix. Changing it logs everyone out").byDefault(DefaultCookieName),
		bind("identity_token", &s.IdentityToken, scope.flag, "Send the frontend [a signed `X-Portner-Identity`](apis.md#the-identity-token)"),
		bind("skip_chooser", &s.SkipChooser, scope.flag, "With one login, an anonymous visit to a protected path [goes straight to it](routes.md#skipping-the-chooser)"),
		bind("protected_paths", &s.ProtectedPaths, readProtectedPaths, "Paths that need a login, each with all below it, or `none`. The default holds only where there are no `rules`").byDefault("/user/profile"),
		bind("idle_timeout", &s.IdleTimeout, scope.duration, "Such as `30m`. Ends a session that sees no page or API call; polling and prefetching do not count. It can be a tenth late, at most a minute. Default none"),
		bind("max_session_age", &s.MaxSessionAge, scope.duration, "Such as `8h`. Ends a session this long after its login, however it is used. For a login made at the CMS or by the app, it counts from when Portner first saw it. Default none"),
		bind("browser_session", &s.BrowserSession, scope.flag, "The session's cookies go when the browser closes, unless it restores its tabs. An earlier session follows at its next refresh, a patron's not until the next login"),
		bind("expose_tokens", &s.ExposeTokens, scope.flag, "Give scripts the tokens").byDefault("true"),
		bind("token_store", &s.TokensOnServer, chosen("server"), "Where a session's tokens and claims are kept. [`server`](operating.md#tokens-on-the-server) needs `data_dir` or `redis_url`").oneOf("cookie", "server").byDefault("cookie"),
		bind("providers", &s.Providers, readProviders, "[Further logins](#providers), by id").yamlOnly(),
		bind("services", &s.Services, readServices, "[The APIs](#services) behind `/ap-service`, by name").yamlOnly(),
		bind("rules", &s.Rules, readRules, "[Who may see which path](#rules)").yamlOnly(),
	}
}

func (s *Site) pageSettings() []setting {
	return []setting{
		bind("site_name", &s.Look.Name, scope.text, "The name on Portner's pages. Default: the library's name from the CMS, or the host of a site that is no library"),
		bind("texts_file", &s.Look.Texts, readTexts, "A JSON file that [changes the pages' texts, or adds a language](frontend.md#texts). Default none"),
		bind("language", &s.Look.Language, s.Look.readLanguage, "`da`, `en` or one from `texts_file`, for a browser that asks for none of them").byDefault("da"),
		bind("color", &s.Look.Color, readColor, "The pages' colour, in quotes in YAML. Text on it turns black or white, whichever reads best").byDefault("#1d5c63"),
		bind("logo", &s.Look.Logo, s.Look.readLogo, "The path of an SVG, PNG, JPEG or WebP file"),
		bind("after_login_path", &s.Paths.AfterLogin, readAfterLoginPath, "Where a login ends; `/` for a built app").byDefault("/user/profile"),
		bind("after_logout_path", &s.Paths.AfterLogout, scope.localPath, "Where a logout ends").byDefault("/?reload-session=true"),
		bind("refused_path", &s.Paths.Refused, scope.localPath, "Where a refused login ends").byDefault("/error/login-not-authorized"),
		bind("unilogin_failed_path", &s.Paths.UniloginFailed, scope.localPath, "Where a failed Unilogin ends").byDefault("/error/login-failed-unilogin"),
		bind("adgangsplatformen_failed_path", &s.Paths.AdgangsplatformenFailed, scope.localPath, "Where a failed Adgangsplatformen login ends").byDefault("/error/login-failed-ap"),
	}
}

func (h *Hook) settings() []setting {
	return []setting{
		bind("login_hook_url", &h.URL, scope.endpoint, "The URL that hears of each login. Default none"),
		bind("login_hook_secret", &h.Secret, readSecret, "Signs its calls; 32 characters or more").orFile().needed("it signs what the login hook is sent"),
	}
}

func (c *CMS) settings() []setting {
	const why = "Portner logs in to the CMS with it"
	return []setting{
		bind("cms_base_url", &c.URL, scope.base, "The CMS's URL").env("DPL_CMS_BASE_URL"),
		bind("cms_user", &c.User, scope.text, "The GraphQL consumer").env("NEXT_PUBLIC_GO_GRAPHQL_CONSUMER_USER_NAME").needed(why),
		bind("cms_password", &c.Password, scope.text, "The GraphQL consumer's password").env("NEXT_PUBLIC_GO_GRAPHQL_CONSUMER_USER_PASSWORD").orFile().needed(why),
	}
}

func (u *Unilogin) settings() []setting {
	return []setting{
		bind("unilogin_wellknown_url", &u.Issuer, scope.base, "The broker's discovery document, or its issuer").env("UNILOGIN_WELLKNOWN_URL"),
		bind("unilogin_client_id", &u.ClientID, scope.text, "The client's id").env("UNILOGIN_CLIENT_ID"),
		bind("unilogin_client_secret", &u.ClientSecret, scope.text, "The client's secret. Default: from the CMS").env("UNILOGIN_CLIENT_SECRET").orFile(),
		bind("municipality_id", &u.Municipality, readMunicipality, "`101` or `0101`. Default: from the CMS").env("UNILOGIN_MUNICIPALITY_ID"),
		bind("unilogin_test_institutions", &u.TestInstitutions, readTestInstitutions, "Institutions let in from anywhere, each optionally reported as another: `A04441=101047`. Default none").env("UNILOGIN_TEST_INSTITUTIONS"),
	}
}

func (s *STIL) settings() []setting {
	const why = "Portner asks STIL where a school lies"
	return []setting{
		bind("unilogin_ws_private_key", &s.Key, readSTILKey, "The RSA key for STIL's institution service, as PKCS#1 or PKCS#8").env("UNILOGIN_WS_PRIVATE_KEY").orFile().needed(why),
		bind("unilogin_ws_public_cert", &s.Certificate, readCertificate, "That key's certificate").env("UNILOGIN_WS_PUBLIC_CERT").orFile().needed(why),
		bind("unilogin_ws_udbydersystem_id", &s.SystemID, scope.text, "Your system's id at STIL").env("UNILOGIN_WS_UDBYDERSYSTEM_ID").needed(why),
		bind("unilogin_ws_url", &s.URL, scope.base, "STIL's institution service").env("UNILOGIN_WS_URL").byDefault("https://brugerdatabasen.stil.dk/bpi/wsiinst/6"),
	}
}

// A service's variables are PORTNER_SERVICE_<NAME>_<KEY>.
func (s *Service) settings() []setting {
	return []setting{
		bind("url", &s.URL, readServiceURL, "The API behind `/ap-service/<name>`"),
		bind("library_token", &s.LibraryToken, scope.flag, "Always send the library token"),
		bind("require_login", &s.RequireLogin, scope.flag, "Answer 401 without a session"),
		bind("path", &s.Path, readPathPrefix, "Such as `/api`: it is also reachable below this path"),
		bind("token", &s.Token, scope.choice, "[Which token it gets](apis.md). Default: the caller's own, else the patron's or the library's").oneOf(TokenUser, TokenExchange, TokenClient, TokenIdentity, TokenNone),
		bind("provider", &s.Provider, scope.text, "Whose token or client it is. Default: the site's only provider"),
		bind("audience", &s.Audience, scope.text, "The audience to ask for, for `exchange` and `client`"),
		bind("scopes", &s.Scopes, scope.words, "The scopes to ask for, for `exchange` and `client`"),
		bind("insecure_allow_http", &s.InsecureAllowHTTP, scope.flag, "Allow plain http for this service alone"),
	}
}

// An app has no variables.
func (a *App) settings() []setting {
	return []setting{
		bind("url", &a.URL, readUpstream, "Where it listens").needed("it is where the app listens"),
		bind("path", &a.Path, readPathPrefix, "Such as `/grafana`. It gets all below this, with the path whole").needed("it is where visitors reach the app"),
		bind("headers", &a.Headers, readHeaders, "Its own [headers](apps.md#headers). It gets none of the frontend's"),
		bind("upstream_host", &a.OwnHost, chosen("own"), "The `Host` that it gets: the site's, or that of its own URL").oneOf("site", "own").byDefault("site"),
	}
}

// A rule has no variables.
func (r *Rule) settings() []setting {
	return []setting{
		bind("path", &r.Path, readRulePath, "It covers this path and all below it. `*` is [one whole segment](rules.md#patterns)").needed("it is what the rule covers"),
		bind("exact", &r.Exact, scope.flag, "It covers the path alone, with or without a slash at its end"),
		bind("methods", &r.Methods, readMethods, "Such as `[GET]`, which includes `HEAD`. It covers [only these](rules.md#one-page-or-some-methods). Default: all"),
		bind("access", &r.Public, chosen("public"), "Whether it needs a login. Each key below implies `login`").oneOf("login", "public"),
		bind("require", &r.Require, readRequiredClaims, "Claims that must have a value, or one of a list"),
		bind("providers", &r.Providers, scope.words, "The logins that count"),
		bind("acr", &r.ACR, scope.words, "The login must have reached one of these levels"),
		bind("max_age", &r.MaxAge, scope.duration, "Such as `10m`. The user must have proved who they are within this time"),
	}
}

// A provider has no variables. Its type comes first, since it decides which other keys there are.
func (p *Provider) settings() []setting {
	const oidc, loginGov, oauth2, noDiscovery = TypeOIDC, TypeLoginGov, TypeOAuth2, "plain OAuth 2 has no discovery"
	return []setting{
		bind("type", &p.Type, scope.choice, "What the provider speaks").oneOf(oidc, loginGov, oauth2).needed("it is oidc, logingov or oauth2"),
		bind("label", &p.Label, scope.text, "Its name on the login page"),
		bind("description", &p.Description, scope.text, "Who it is for, on the login page"),
		bind("client_id", &p.ClientID, scope.text, "Portner's id at the provider").needed("the provider knows Portner by it"),
		bind("client_secret", &p.ClientSecret, scope.text, "Portner's secret at the provider").orFile().only(oidc, oauth2),
		bind("private_key", &p.PrivateKey, readPrivateKey, "An RSA, EC or Ed25519 key for `private_key_jwt` and `signed_request`").orFile(),
		bind("key_id", &p.KeyID, scope.text, "That key's `kid`, if the provider needs one"),
		bind("token_auth", &p.TokenAuth, readTokenAuth, "How Portner proves itself. Default: by which credential is set, and basic for a secret").oneOf(AuthBasic, AuthPost, AuthPrivateKey, AuthNone).only(oidc, oauth2),
		bind("scopes", &p.Scopes, scope.words, "The scopes to ask for. `openid` is added where there is an issuer"),
		bind("auth_params", &p.AuthParams, readAuthParams, "Extra parameters for the authorization request"),
		bind("login_params", &p.LoginParams, p.readLoginParams, "Such as `[login_hint, ui_locales]`. Parameters that [a login's URL passes on](routes.md#passing-parameters-on) to it. Default none"),
		bind("require", &p.Require, readRequiredClaims, "Claims that must have a value, or one of a list. The whole name is tried first, and then dots reach into objects"),
		bind("claims", &p.Claims, scope.words, "Claims to add to the session's `user`, the login hook and the identity token"),
		bind("expose_token", &p.ExposeToken, scope.flag, "Give scripts its access token"),
		bind("session_lifetime", &p.SessionLifetime, scope.duration, "Such as `8h`, at most `168h`. How long a login with no refresh token lasts. Default: as long as its access token"),
		bind("outage_grace", &p.OutageGrace, readOutageGrace, "Such as `15m`. How long past its access token's expiry a session is served [while refreshes fail](outages.md#a-provider). Default: an hour if the provider's error may be a refusal, else no limit"),
		bind("assertion_audience", &p.AssertionAudience, scope.choice, "Whom a `private_key_jwt` is addressed to; `endpoint` is the one being called").oneOf(AudienceTokenEndpoint, AudienceEndpoint, AudienceIssuer).byDefault(AudienceTokenEndpoint).only(oidc, oauth2),
		bind("logout_url", &p.LogoutTemplate, readLogoutURL, "Where the browser goes at logout, with `{client_id}`, `{return_url}` and (for `oidc`) `{id_token}` filled in; or `none`. Default: discovery's `end_session_endpoint`").only(oidc, oauth2),

		bind("issuer", &p.Issuer, scope.base, "The provider's URL. Required for `oidc`").only(oidc, loginGov),
		bind("discovery_url", &p.DiscoveryURL, scope.endpoint, "The discovery document. Default: below the issuer").only(oidc),
		bind("internal_url", &p.InternalURL, readInternalURL, "The origin at which [Portner itself reaches it](providers.md#two-addresses), if not the issuer's").only(oidc),
		bind("id_token_algs", &p.IDTokenAlgs, readAlgs, "The signatures to accept. Default: RS, PS, ES and EdDSA. HS256 only if listed").only(oidc),
		bind("claims_from", &p.ClaimsFrom, readClaimSources, "[Where claims are read](providers.md#where-claims-come-from), of `id_token`, `userinfo` and `access_token`. The first that has a claim decides it. Default: the first two").only(oidc),
		bind("par", &p.PAR, scope.flag, "Push the request also if the provider does not demand it").only(oidc),
		bind("dpop", &p.DPoP, scope.flag, "[Bind its tokens](fapi.md) to a key of Portner's").only(oidc),
		bind("signed_request", &p.SignedRequest, scope.flag, "Send the request as a JWT, signed with `private_key`").only(oidc),
		bind("decryption_key", &p.DecryptionKey, readPrivateKey, "An RSA or EC key that opens encrypted ID tokens, userinfo and logout tokens. A plain ID token then fails the login").orFile().only(oidc),
		bind("profile", &p.FAPI2, chosen("fapi2"), "[All that FAPI 2.0 asks](fapi.md) of a client. It needs `private_key`").oneOf("fapi2").only(oidc),
		bind("response_mode", &p.FormPost, chosen("form_post"), "How the provider's answer comes back").oneOf("query", "form_post").byDefault("query").only(oidc),
		bind("tenants", &p.Tenants, readTenants, "The tenant ids that get in, or `[any]`. Required where discovery's issuer has `{tenantid}`").only(oidc),
		bind("revoke", &p.SkipRevocation, scope.turnedOff, "Revoke the refresh token at logout").byDefault("true").only(oidc),
		bind("introspection_url", &p.IntrospectionURL, scope.endpoint, "Where tokens are introspected. Default: from discovery").only(oidc),
		nest("accept_bearer", "`{audience: ...}`, for [native clients](providers.md#native-clients)",
			bind("audience", &p.BearerAudience, scope.text, "The API that a token must be meant for").needed("without it, a token meant for any API would do")).only(oidc),

		bind("service_level", &p.ServiceLevel, scope.choice, "How well the user is identified").oneOf("auth-only", "verified", "verified-facial-match-preferred", "verified-facial-match-required").needed("Login.gov needs it").only(loginGov),
		bind("environment", &p.environment, scope.choice, "Which Login.gov, where there is no `issuer`").oneOf("sandbox", "production").only(loginGov),

		bind("authorize_url", &p.AuthorizeURL, scope.endpoint, "The authorization endpoint").needed(noDiscovery).only(oauth2),
		bind("token_url", &p.TokenURL, scope.endpoint, "The token endpoint").needed(noDiscovery).only(oauth2),
		bind("userinfo_url", &p.UserinfoURL, scope.endpoint, "The endpoint that says who the user is").needed(noDiscovery).only(oauth2),
		bind("refresh_url", &p.RefreshURL, scope.endpoint, "Where tokens are refreshed. Default: `token_url`").only(oauth2),
		bind("refresh_token_only", &p.RefreshTokenOnly, scope.flag, "Send nothing but `refresh_token` when refreshing").only(oauth2),
		bind("token_format", &p.JSONRequests, chosen("json"), "How token requests are encoded").oneOf("form", "json").byDefault("form").only(oauth2),
		bind("subject_claim", &p.SubjectClaim, scope.text, "The userinfo field that identifies the user, named as for `require`. Default `sub`, else `id`").only(oauth2),
	}
}
