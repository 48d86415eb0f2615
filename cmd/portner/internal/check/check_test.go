package check

import (
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func TestReports(t *testing.T) {
	world := standin.NewWorld(standin.URLs{Site: "https://go.test", Broker: "https://broker.test", STIL: "https://stil.test", CMS: "https://cms.test", API: "https://api.test"})
	network := &journey.Network{}
	network.Serve(world.URLs.Broker, world.Broker)
	network.Serve(world.URLs.STIL, world.STIL)
	network.Serve(world.URLs.CMS, world.CMS)
	certificate := func(life time.Duration) string {
		return "UNILOGIN_WS_PUBLIC_CERT=" + standin.CertificatePEM(standin.Certificate(standin.ClientKey(), life))
	}

	for name, c := range map[string]struct {
		options  Options
		variable string
		want     error
		says     []string
	}{
		"all is well": {says: []string{
			"redirect URI https://go.test/auth/callback/unilogin", `ok CMS settings read, for "Eksempelby Bibliotek"`, "ok library token",
			"ok Unilogin secret", "ok unilogin discovery and 1 signing key", "ok STIL accepts", "ok STIL certificate",
		}},
		"a wrong password":              {variable: "NEXT_PUBLIC_GO_GRAPHQL_CONSUMER_USER_PASSWORD=x", want: ErrFailed, says: []string{"FAIL CMS settings", "403", "→ check DPL_CMS_BASE_URL", "ok STIL accepts"}},
		"a wrong issuer":                {variable: "UNILOGIN_WELLKNOWN_URL=https://broker.test/x", want: ErrFailed, says: []string{"FAIL unilogin", "404"}},
		"a certificate that STIL lacks": {variable: certificate(100 * 24 * time.Hour), want: ErrFailed, says: []string{"FAIL STIL", "(Signatur)"}},
		"offline":                       {options: Options{Offline: true}, variable: "DPL_CMS_BASE_URL=https://nowhere.test", says: []string{"ok settings"}},
		"no store":                      {options: Options{Offline: true}, says: []string{"warn ledger in memory alone", "→ set PORTNER_DATA_DIR"}},
		"a data folder":                 {variable: "PORTNER_DATA_DIR=" + t.TempDir(), says: []string{"ok ledger can be kept in"}},
		"a file for a data folder":      {variable: "PORTNER_DATA_DIR=check.go", want: ErrFailed, says: []string{"FAIL ledger", "not a directory"}},
		"expiring soon":                 {options: Options{Offline: true}, variable: certificate(10*24*time.Hour + time.Hour), says: []string{"warn STIL certificate", "in 10 days"}},
		"expired":                       {options: Options{Offline: true}, variable: certificate(-time.Minute), want: ErrFailed, says: []string{"FAIL STIL certificate expired"}},
		"another municipality":          {variable: "UNILOGIN_MUNICIPALITY_ID=751", says: []string{"municipality 751", "warn CMS settings its municipality, 101, is overridden"}},
		"our school":                    {options: Options{Institution: "101047"}, says: []string{`yes 101047 "Skole 101047" is in municipality 101`, "get in"}},
		"another's school":              {options: Options{Institution: "751001"}, says: []string{"no 751001", "municipality 751", "this site is in 101, so its pupils are refused"}},
		"an unknown school":             {options: Options{Institution: "000001"}, says: []string{"no 000001 has no municipality"}},
	} {
		t.Run(name, func(t *testing.T) {
			cfg, err := config.Load(config.Source{Environ: append(world.Environ(), c.variable)})
			if err != nil {
				t.Fatal(err)
			}
			var report strings.Builder
			c.options.Transport = network
			journey.Equal(t, "error", Run(t.Context(), cfg, c.options, &report), c.want)
			journey.Contains(t, strings.Join(strings.Fields(report.String()), " "), c.says...)
			journey.Lacks(t, report.String(), world.CMS.Password, world.Broker.Rules().ClientSecret)
		})
	}
}
