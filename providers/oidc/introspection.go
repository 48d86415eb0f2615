package oidc

import (
	"context"
	"errors"
	"fmt"
	"net/url"
)

func (p *flow) addIntrospection(ctx context.Context, found metadata, login *Login) (err error) {
	if !p.Strict {
		return nil
	}
	if login.Introspection, err = p.introspect(ctx, found, login.Identity.Tokens.Access); errors.Is(err, errInactive) {
		return fmt.Errorf("%w, although it has just been issued; from 26.6.2, Keycloak says so unless the client is in the access token's aud: "+
			"ask the provider to give the client an audience mapper for itself", err)
	} else if err != nil {
		return err
	}
	if subject := login.Introspection.Text("sub"); subject != "" && !sameUser(login.Identity.Subject, subject) {
		return fmt.Errorf("introspection: %w", errOtherUser)
	}
	return nil
}

// introspect counts only active: true as a yes (RFC 7662, section 2.2).
func (p *flow) introspect(ctx context.Context, found metadata, accessToken string) (Claims, error) {
	claims, err := p.post(ctx, found, call{name: "introspection", url: found.Introspection, params: url.Values{
		"token": {accessToken}, "token_type_hint": {"access_token"},
	}})
	switch {
	case err != nil || claims["active"] == true:
		return claims, err
	case claims["active"] == nil:
		return nil, errors.New("introspection: the answer does not say whether the token is active")
	}
	return nil, errInactive
}

var errInactive = errors.New("introspection: the token is not active")
