package claims

import (
	"encoding/base64"
	"encoding/json"
	"strings"
)

// Unverified returns the claims of a JWT that a seal of ours vouches for, or nil if it is no JWT.
func Unverified(token string) (claims map[string]any) {
	if parts := strings.Split(token, "."); len(parts) == 3 {
		payload, _ := base64.RawURLEncoding.DecodeString(parts[1]) // What is not base64 is no JSON either.
		_ = json.Unmarshal(payload, &claims)
	}
	return claims
}
