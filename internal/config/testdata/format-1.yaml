# A config file as users have stored it. It must keep loading as it stands.
listen: ":8080"
admin_listen: 127.0.0.1:9090
access_log: false
trusted_proxies: [10.0.0.0/8]
redis_url: redis+sentinel://sentinel:26379?master_name=main
session_secret: ${SECRET}
old_session_secrets: [an-older-secret-0123456789-0123456789]
cms_user: go_graphql
cms_password: ${SECRET}
unilogin_wellknown_url: https://broker.example/realm
unilogin_client_id: https://go.example
unilogin_test_institutions: [A04441=101047]
login_hook_url: https://app.example/hook
login_hook_secret: ${SECRET}
services:
  loans: {url: "https://loans.example/v1", require_login: true, library_token: false}
providers:
  staff:
    type: oidc
    label: Staff
    description: For those who work here.
    issuer: https://id.example.org
    client_id: portner
    client_secret: ${SECRET}
    token_auth: client_secret_basic
    scopes: [openid, email]
    id_token_algs: [RS256]
    auth_params: {prompt: login}
    require: {email_verified: true}
    expose_token: false
    par: true
    accept_bearer: {audience: api}
sites:
  - base_url: https://go.one.example
    cms_base_url: https://one.example
    municipality_id: 0101
    upstream: http://one:3000
    protected_paths: [/user]
    idle_timeout: 30m
    expose_tokens: false
    after_login_path: /user
    site_name: One
    language: en
    color: "#336699"
