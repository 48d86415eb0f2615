// Package oidc is the one authorization code flow behind Unilogin, Login.gov,
// any OpenID provider, and plain OAuth 2.
//
//	Begin   discover ▶ push the request (PAR) ▶ redirect with state, nonce and PKCE
//	Finish  check iss ▶ exchange the code ▶ verify the ID token ▶ introspect ▶ userinfo ▶ authorise
//	Refresh exchange the token ▶ verify the ID token ▶ judge the user again
//
// Checks cite OpenID Connect Core 1.0 as "Core", and its companions as "Discovery", "Back-Channel Logout"
// and "RP-Initiated Logout".
//
// zitadel/oidc verifies the tokens. The HTTP calls are our own, since its
// errors quote whole answers, tokens included, and it has no PAR.
package oidc
