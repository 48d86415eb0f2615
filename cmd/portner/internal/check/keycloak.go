package check

import (
	"regexp"
	"strings"
)

var realmIssuer = regexp.MustCompile(`://.+/realms/[^/]+$`)

// IsKeycloak goes by the issuer's shape, which no setting of Keycloak's changes. PingAM has realms too, below /oauth2.
// Keycloak gives a refresh token unasked, and for offline_access one that outlives the user's session.
func IsKeycloak(issuer string) bool {
	return realmIssuer.MatchString(issuer) && !strings.Contains(issuer, "/oauth2/realms/")
}
