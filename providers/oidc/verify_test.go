package oidc

import (
	"encoding/base64"
	"strings"
	"testing"
)

func TestTheLibraryNeverDecodesAnActorClaim(t *testing.T) {
	payload := `{"sub":"s","ACT":` + strings.Repeat(`{"act":`, 50) + "{}" + strings.Repeat("}", 51)
	parsed, _, err := parse("e30." + base64.RawURLEncoding.EncodeToString([]byte(payload)) + ".")
	if err != nil || parsed.Subject != "s" || parsed.Actor != nil {
		t.Errorf("got %+v, %v", parsed, err)
	}
}
