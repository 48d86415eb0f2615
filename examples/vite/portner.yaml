# yaml-language-server: $schema=../../docs/portner.schema.json
listen: 127.0.0.1:8080
base_url: http://localhost:8080
session_secret: ${SESSION_SECRET}
static_dir: dist
language: en
after_logout_path: /
expose_tokens: false

providers:
  staff:
    type: oidc
    label: Staff login
    issuer: ${ISSUER}
    client_id: ${CLIENT_ID}
    client_secret: ${CLIENT_SECRET}
    scopes: [profile]
    claims: [groups]

# These have the names of the demo's services, so the app is the same behind both.
services:
  demo-staff: {url: "${API_URL}", token: user}
  demo-admin: {url: "${ADMIN_API_URL}", token: user}

rules:
  - {path: /admin, require: {groups: admin}}
  - {path: /ap-service/demo-admin, require: {groups: admin}}
