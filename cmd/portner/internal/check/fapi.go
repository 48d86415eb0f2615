package check

import (
	"encoding/json"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/digest"
	"github.com/portner/portner/providers/oidc"
)

// publicKeys returns, as a JWK Set, those that a provider must be given. It is empty if there are none.
func publicKeys(p config.Provider) string {
	var set jose.JSONWebKeySet
	if p.PrivateKey != nil {
		set.Keys = append(set.Keys, jose.JSONWebKey{Key: p.PrivateKey.Public(), KeyID: p.KeyID, Use: "sig"})
	}
	if p.DecryptionKey != nil {
		set.Keys = append(set.Keys, jose.JSONWebKey{Key: p.DecryptionKey.Public(), KeyID: digest.Thumbprint(p.DecryptionKey.Public()), Use: "enc"})
	}
	if set.Keys == nil {
		return ""
	}
	encoded, _ := json.Marshal(set) // The settings take no key that it does not know.
	return string(encoded)
}

// demandLines compares the settings with what discovery demands, and what it lacks.
func demandLines(p config.Provider, found oidc.Diagnosis) (lines []line) {
	key := "providers." + p.ID
	for _, finding := range []struct {
		holds        bool
		status       status
		text, remedy string
	}{
		{found.DemandsSignedRequest && !p.SignedRequest, failure, "it demands a signed request", "set " + key + ".signed_request, with a private_key"},
		{found.DemandsDPoP && !p.DPoP, failure, "it demands DPoP", "set " + key + ".dpop"},
		{found.DemandsPAR && !p.PAR, info, "it demands pushed requests, and gets them", ""},
		{found.DemandsPAR && found.HasDPoP && !found.DemandsDPoP && !p.DPoP, warning, "it also has DPoP, and may follow FAPI 2.0", "if logins fail, set " + key + ".profile: fapi2"},
		{p.PAR && !found.HasPAR, failure, "it has no endpoint for pushed requests", "remove par and profile under " + key},
		{p.DPoP && !found.HasDPoP, warning, "it does not list DPoP with ES256, and a token that is not bound fails the login", "turn DPoP on at the provider"},
		{p.FAPI2 && !found.SendsIssuer, warning, "it does not promise iss at the callback, without which the login fails", "turn RFC 9207 on at the provider"},
	} {
		if finding.holds {
			lines = append(lines, line{finding.status, p.ID, finding.text, finding.remedy})
		}
	}
	return lines
}
