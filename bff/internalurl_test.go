package bff

import (
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func TestAProviderWithAnAddressOfItsOwnForPortner(t *testing.T) {
	eachOnce(t, map[string]string{"discovery has the public name": "https://id.test", "it has the inner one": "https://inner.test:8443"}, func(t *testing.T, r *rig, discovered string) {
		broker := r.withStaff("internal_url: https://inner.test:8443/")
		edit(broker, "discovery", func(fields standin.Object) {
			for name, value := range fields {
				if address, ok := value.(string); ok && name != "issuer" {
					fields[name] = strings.Replace(address, "https://id.test", discovered, 1)
				}
			}
		})
		inside := &journey.Network{}
		inside.Serve("https://inner.test:8443", broker)
		r.options.Transport = inside
		r.restart("DPL_CMS_BASE_URL=", "UNILOGIN_WELLKNOWN_URL=", "UNILOGIN_CLIENT_ID=")

		b := r.loggedIn(staff, "staff")
		time.Sleep(untilDue)
		b.Is(staff)
		equal(t, "after logout", b.Visit("/auth/logout").URL.String(), afterLogout)
		time.Sleep(time.Minute)
		tally := broker.Tally()
		equal(t, "refreshes, logouts and revocations", [3]int{tally.Refreshes, tally.Logouts, tally.Revocations}, [3]int{1, 1, 1})
	})
}
