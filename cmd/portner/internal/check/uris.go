package check

import (
	"io"

	"github.com/portner/portner/internal/config"
)

// WriteURIs writes the lines of the report that say what to register with a site's providers.
func WriteURIs(out io.Writer, site *config.Site) { write(out, uris(site)) }

func uris(site *config.Site) (lines []line) {
	register := func(topic, url string) { lines = append(lines, line{status: info, topic: topic, text: url}) }
	if site.Unilogin != nil {
		register("redirect URI", site.CallbackURL(config.UniloginID))
	}
	if site.CMS != nil {
		register("redirect URI", site.CallbackURL(config.AdgangsplatformenID))
	}
	for _, p := range site.Providers {
		register("redirect URI", site.CallbackURL(p.ID))
	}
	if len(site.Providers) > 0 {
		register("after logout URI", site.URL(site.Paths.AfterLogout))
	}
	for _, p := range site.Providers {
		if p.Type == config.TypeOIDC {
			register("back-channel URI", site.URL("/auth/backchannel-logout/"+p.ID))
		}
		if keys := publicKeys(p); keys != "" {
			register(p.ID+" public keys", keys)
		}
	}
	return lines
}
