package oidc

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
)

// rejection is a provider's own no: JSON or an empty body, with an error in it or in its status.
// It keeps none of the provider's words but a standard code, since they can quote a token.
type rejection struct {
	call   string
	status int
	code   string
	blames culprit
}

// culprit is what a rejection says is wrong.
type culprit int

const (
	// unclear covers what passes, such as a rate limit, and what we cannot read.
	unclear culprit = iota
	// theGrant is the code or refresh token.
	theGrant
	// theClient is our id, our credentials, or what we are registered for.
	theClient
	// grantOrClient is a bare 400, which Glewlwyd gives for both.
	grantOrClient
)

// Few providers keep to RFC 6749's codes, so these look for the words that they use.
var (
	clientCode   = regexp.MustCompile(`(?i)^\w*client\w*$|^unsupported_grant_type$|^invalid_scope$|dpop`)
	clientWords  = regexp.MustCompile(`(?i)client[ _-]?(id|secret|assertion|auth|credential)|(invalid|unknown) client`)
	passingWords = regexp.MustCompile(`(?i)rate.?limit|too.?many|slow.?down|throttl|quota|temporar|unavailable|server.?error|internal|time.?out`)
	grantWords   = regexp.MustCompile(`(?i)grant|token|code|^(login|consent|interaction|mfa)_required$`)
)

func newRejection(call string, status int, body Claims) *rejection {
	code := cmp.Or(body.Text("error"), body.Text("errorCode"), body.Text("code"))
	words := code + " " + cmp.Or(body.Text("error_description"), body.Text("message"), body.Text("detail"))
	r := &rejection{call: call, status: status}
	if code != "" {
		r.code = standardCode(code)
	}
	aboutTheRequest := status == http.StatusOK || status == http.StatusBadRequest || status == http.StatusUnprocessableEntity
	switch {
	case code == "invalid_grant":
		r.blames = theGrant
	case clientCode.MatchString(code) || clientWords.MatchString(words):
		r.blames = theClient
	case passingWords.MatchString(cmp.Or(code, words)):
	case aboutTheRequest && code == "":
		r.blames = grantOrClient
	case aboutTheRequest:
		r.blames = theGrant
	case status != http.StatusUnauthorized && status != http.StatusForbidden:
	// These two are also what a wrong secret and an API gateway get, so they must name the grant.
	case grantWords.MatchString(code) || status == http.StatusForbidden && code == "access_denied":
		r.blames = theGrant
	case status == http.StatusUnauthorized || code == "":
		r.blames = theClient
	}
	return r
}

func (r *rejection) Error() string {
	if r.code == "" {
		return fmt.Sprintf("%s: answered %d", r.call, r.status)
	}
	return fmt.Sprintf("%s: answered %d: %s", r.call, r.status, r.code)
}

func blamed(err error) culprit {
	if r, ok := errors.AsType[*rejection](err); ok {
		return r.blames
	}
	return unclear
}

var standardCodes = []string{
	"invalid_grant", "invalid_request", "invalid_client", "invalid_scope", "invalid_token", "insufficient_scope",
	"unauthorized_client", "unsupported_grant_type", "unsupported_response_type", "unsupported_token_type",
	"access_denied", "server_error", "temporarily_unavailable", "login_required", "consent_required", "interaction_required",
}

func standardCode(code string) string {
	if slices.Contains(standardCodes, code) {
		return code
	}
	return "an error that is not a standard code"
}
