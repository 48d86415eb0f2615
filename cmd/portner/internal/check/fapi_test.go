package check

import (
	"maps"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func TestWhatDiscoveryDemands(t *testing.T) {
	for _, c := range []struct {
		discovery      standin.Object
		settings, says string
	}{
		{standin.Object{"require_signed_request_object": true}, "", "FAIL p it demands a signed request → set providers.p.signed_request"},
		{standin.Object{"dpop_bound_access_tokens_required": true}, "", "FAIL p it demands DPoP"},
		{standin.Object{"require_pushed_authorization_requests": true, "dpop_signing_alg_values_supported": []string{"ES256"}}, "", "may follow FAPI 2.0"},
		{nil, "dpop: true", "warn p it does not list DPoP"},
		{nil, "par: true", "FAIL p it has no endpoint for pushed requests"},
	} {
		broker, network := standin.NewOpenID("https://id.test", ""), &journey.Network{}
		network.Serve("https://id.test", broker)
		broker.Adjust(func(r *standin.Rules) {
			r.Edit = func(_ string, fields standin.Object) { maps.Copy(fields, c.discovery) }
		})
		journey.Contains(t, reportOn(t, "providers: {p: {type: oidc, client_id: portner, issuer: 'https://id.test', "+c.settings+"}}", Options{Transport: network}), c.says)
	}
}
