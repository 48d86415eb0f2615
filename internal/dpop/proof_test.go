package dpop

import (
	"net/http"
	"testing"

	"github.com/portner/portner/internal/claims"
)

func TestASecondTryHasTheNonceOfItsOwnChallenge(t *testing.T) {
	server := new(Server)
	first, second := Call{Server: server, Key: "a"}, Call{Server: server, Key: "b"}
	first.Challenged(http.StatusUnauthorized, http.Header{"Dpop-Nonce": {"for a"}}, nil)
	second.Challenged(http.StatusUnauthorized, http.Header{"Dpop-Nonce": {"for b"}}, nil)
	for want, call := range map[string]Call{"for a": first, "for b": {Server: server, Key: "c"}} {
		header := http.Header{}
		err := call.Prove(header, http.MethodGet, "https://api.test/")
		if got := claims.Unverified(header.Get("DPoP"))["nonce"]; err != nil || got != want {
			t.Errorf("key %s: got the nonce %q and %v, want %q", call.Key, got, err, want)
		}
	}
}
