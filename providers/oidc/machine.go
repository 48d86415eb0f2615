package oidc

import (
	"errors"
	"slices"
	"strings"

	"github.com/zitadel/oidc/v3/pkg/oidc"
)

// A token from client credentials may name a client and no user. It gets a subject that no user can have.

const clientPrefix = "client:"

var signsOfAUser = []string{"username", "user_name", "preferred_username", "upn", "unique_name", "nickname", "name", "email", "sid", "auth_time"}

// clientSubject is for a token with no sub. Some providers leave that out of a user's too, so it must show no sign of one.
func clientSubject(token Claims) (string, error) {
	client := token.Text("client_id")
	if client == "" || slices.ContainsFunc(signsOfAUser, func(name string) bool { return token.Text(name) != "" }) {
		return "", oidc.ErrSubjectMissing
	}
	return clientPrefix + client, nil
}

// checkUserSubject keeps a user who can choose their sub from passing for a client.
func (p *flow) checkUserSubject(token Claims) error {
	if client, posing := strings.CutPrefix(token.Text("sub"), clientPrefix); posing && p.BearerAudience != "" && client != token.Text("client_id") {
		return errors.New("a sub that begins with " + clientPrefix + " is kept for machines")
	}
	return nil
}
