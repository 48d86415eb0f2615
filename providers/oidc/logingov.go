package oidc

import (
	"context"
	"maps"

	"github.com/portner/portner/providers"
)

const loginGovACR = "urn:acr.login.gov:"

// loginGovLevels ranks what a login can reach. "Preferred" promises no more than "verified".
var loginGovLevels = map[string]int{
	loginGovACR + "auth-only":                       1,
	"http://idmanagement.gov/ns/assurance/ial/1":    1,
	loginGovACR + "verified":                        2,
	loginGovACR + "verified-facial-match-preferred": 2,
	"http://idmanagement.gov/ns/assurance/ial/2":    2,
	loginGovACR + "verified-facial-match-required":  3,
}

func withLoginGov(options Options) Options {
	wanted := loginGovACR + options.ServiceLevel
	params := map[string]string{"prompt": "select_account", "acr_values": wanted}
	maps.Copy(params, options.AuthParams)
	required := map[string][]string{}
	maps.Copy(required, options.Require)
	required["email_verified"] = []string{"true"}

	options.AuthParams, options.Require, options.IDTokenAlgs = params, required, []string{"RS256"}
	if len(options.Scopes) == 0 {
		options.Scopes = []string{"email"}
	}
	options.Authorise = func(_ context.Context, login *Login) error {
		login.Identity.Tokens.ID = "" // It can hold a social security number.
		if loginGovLevels[login.IDToken.Text("acr")] < loginGovLevels[wanted] {
			return &providers.Refusal{Reason: "service level"}
		}
		return nil
	}
	return options
}
