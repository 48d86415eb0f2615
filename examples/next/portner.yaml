# yaml-language-server: $schema=../../docs/portner.schema.json
# `portner dev` runs this as it stands, with a stand-in for the provider and no secrets.
base_url: https://app.example.org
session_secret: ${SESSION_SECRET}
upstream: http://localhost:3000
identity_token: true
language: en
after_login_path: /
after_logout_path: /

providers:
  staff:
    type: oidc
    label: Staff login
    issuer: https://id.example.org
    client_id: app
    client_secret: ${CLIENT_SECRET}
    scopes: [profile]
    claims: [groups]

services:
  api: {url: "http://localhost:3000/backend", path: /api, token: identity}

rules:
  - {path: /notes, access: login}
