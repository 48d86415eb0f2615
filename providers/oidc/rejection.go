package oidc

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"

	"github.com/portner/portner/internal/outside"
)

// rejection is a provider's own no: JSON or an empty body, with an error in it or in its status.
// It keeps none of the provider's words but a standard code, since they can quote a token.
type rejection struct {
	call   string
	status int
	code   string
	blames culprit
	// mayBeRefusal means an OAuth error that is not about our client, a rate limit or a passing fault.
	mayBeRefusal bool
	// exchangeIsOff means that it says so of token exchange, for our client or for all.
	exchangeIsOff bool
	// hint names the setting that its words point to, if any.
	hint string
}

// culprit is what a rejection says is wrong.
type culprit int

const (
	// unclear covers what passes, such as a rate limit, and what we cannot read.
	unclear culprit = iota
	// theGrant is the code or refresh token.
	theGrant
	// theClient is our id, our credentials, our DPoP proof, or what we are registered for.
	theClient
	// grantOrClient is a bare 400, which Glewlwyd gives for both.
	grantOrClient
	// grantOrFirewall is a 400 in words that anything in front of the provider could have used.
	grantOrFirewall
)

// Few providers keep to RFC 6749's codes, so these look for the words that they use.
var (
	clientCode  = regexp.MustCompile(`(?i)^\w*(client|dpop)\w*$|^unsupported_grant_type$|^invalid_scope$`)
	clientWords = regexp.MustCompile(`(?i)client[ _-]?(id|secret|assertion|auth|credential)|(invalid|unknown) client|dpop proof`)
	limitWords  = regexp.MustCompile(`(?i)rate.?limit|too.?many|slow.?down|throttl|quota|try again later`)
	passingCode = regexp.MustCompile(`(?i)temporar|unavailable|server.?error|internal|time.?out`)
	grantCode   = regexp.MustCompile(`(?i)grant|token|code|^(login|consent|interaction|mfa)_required$`)
	grantWords  = regexp.MustCompile(`(?i)refresh.?token`)
	dpopWords   = regexp.MustCompile(`(?i)[ _]dpop[ _]`)
	offWords    = regexp.MustCompile(`(?i)(exchange|feature).*(not (enabled|supported)|disabled)|client (is )?not (allowed|within)`)
	oauthCode   = regexp.MustCompile(`^[a-z]+(_[a-z]+)+$`)
	genericCode = regexp.MustCompile(`(?i)^(\d*|true|bad.?request|forbidden|access denied|.*(blocked|rejected))$`)
)

func newRejection(call string, status int, body Claims) *rejection {
	first := func(names ...string) (found string) {
		for _, name := range names {
			found = cmp.Or(found, body.Text(name))
		}
		return found
	}
	code := first("error", "error.code", "error.type", "errorCode", "code")
	words := code + " " + first("error_description", "error.message", "errorSummary", "message", "detail")
	r := &rejection{call: call, status: status, exchangeIsOff: offWords.MatchString(words)}
	if dpopWords.MatchString(words) {
		r.hint = "; see the setting dpop"
	} else if strings.Contains(strings.ToLower(words), "request object") {
		r.hint = "; see the setting signed_request"
	}
	if code != "" {
		r.code = standardCode(code)
	}
	// These two are also what a wrong secret and an API gateway get, so they must name the grant.
	denied := status == http.StatusUnauthorized || status == http.StatusForbidden
	aboutTheRequest := status == http.StatusOK || status == http.StatusBadRequest || status == http.StatusUnprocessableEntity
	switch {
	case code == "invalid_grant":
		r.blames = theGrant
	case clientCode.MatchString(code), clientWords.MatchString(words):
		r.blames = theClient
	case !denied && !aboutTheRequest, limitWords.MatchString(words), passingCode.MatchString(code):
	case grantCode.MatchString(code), grantWords.MatchString(words), status == http.StatusForbidden && code == "access_denied":
		r.blames = theGrant
	case dpopWords.MatchString(words): // Keycloak calls each fault in a proof an invalid_request.
	case status == http.StatusUnauthorized:
		r.blames = theClient
	case denied:
	case len(body) == 0:
		r.blames = grantOrClient
	case genericCode.MatchString(code):
		r.blames = grantOrFirewall
	default:
		r.blames = theGrant
	}
	// Keycloak says invalid_scope when the user has withdrawn consent, and unknown_error when it is broken.
	ours := r.blames == theClient && code != "invalid_scope"
	passing := limitWords.MatchString(words) || passingCode.MatchString(code) || code == "unknown_error"
	fromProvider := aboutTheRequest || denied || status == http.StatusInternalServerError
	r.mayBeRefusal = oauthCode.MatchString(code) && !genericCode.MatchString(code) && fromProvider && !ours && !passing
	return r
}

// possibleRefusal is a failed refresh that an outage and a removed user could both have caused.
type possibleRefusal struct{ error }

func (possibleRefusal) MayBeRefusal() bool { return true }
func (e possibleRefusal) Unwrap() error    { return e.error }

// markPossibleRefusal also reads a server error, since Dex answers 500 invalid_request for a removed user.
func markPossibleRefusal(err error) error {
	answered := err
	if failure, ok := errors.AsType[*outside.ServerError](err); ok {
		_, answered = claimsIn("refresh", failure.Answer)
	}
	if r, ok := errors.AsType[*rejection](answered); ok && r.mayBeRefusal {
		return possibleRefusal{err}
	}
	return err
}

func (r *rejection) Error() string {
	if r.code == "" {
		return fmt.Sprintf("%s: answered %d%s", r.call, r.status, r.hint)
	}
	return fmt.Sprintf("%s: answered %d: %s%s", r.call, r.status, r.code, r.hint)
}

func blamed(err error) culprit {
	if r, ok := errors.AsType[*rejection](err); ok {
		return r.blames
	}
	return unclear
}

func hasCode(err error, code string) bool {
	r, ok := errors.AsType[*rejection](err)
	return ok && r.code == code
}

var standardCodes = []string{
	"invalid_grant", "invalid_request", "invalid_client", "invalid_scope", "invalid_token", "insufficient_scope", "invalid_target",
	"unauthorized_client", "unsupported_grant_type", "unsupported_response_type", "unsupported_token_type",
	"access_denied", "server_error", "temporarily_unavailable", "login_required", "consent_required", "interaction_required",
	"invalid_request_object", "invalid_dpop_proof", "use_dpop_nonce",
}

func standardCode(code string) string {
	if slices.Contains(standardCodes, code) {
		return code
	}
	return "an error that is not a standard code"
}
