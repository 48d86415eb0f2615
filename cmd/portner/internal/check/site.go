package check

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/outside"
	"github.com/portner/portner/internal/pool"
	"github.com/portner/portner/providers"
)

const (
	certificateWarning = 30 * 24 * time.Hour
	// anyInstitution need not exist: an answer of any kind shows that the signature was accepted.
	anyInstitution = "101047"

	consumerRemedy = "check DPL_CMS_BASE_URL, and the GraphQL consumer's name, password and permissions"
	stilRemedy     = "check UNILOGIN_WS_URL and UNILOGIN_WS_UDBYDERSYSTEM_ID, that STIL has this certificate, and this machine's clock"
)

// facts is what can be said without the network.
func facts(site *config.Site) []line {
	lines := uris(site)
	if len(lines) == 0 {
		lines = append(lines, line{failure, "logins", "there is no way to log in", "add a provider to the YAML file; for a library, set DPL_CMS_BASE_URL or UNILOGIN_WELLKNOWN_URL"})
	}
	if !outside.Secure(site.BaseURL) {
		lines = append(lines, line{warning, "base URL", "it is plain http, so cookies travel unprotected", "use https in base_url (PORTNER_BASE_URL or DPL_GO_BASE_URL)"})
	}
	if site.HalfUnilogin {
		lines = append(lines, line{failure, config.UniloginID, config.HalfUniloginCause, config.HalfUniloginRemedy})
	}
	if site.HalfCMS {
		lines = append(lines, line{failure, "CMS", config.HalfCMSCause, config.HalfCMSRemedy})
	}
	if site.Unilogin != nil {
		lines = append(lines, uniloginFacts(site.Unilogin)...)
	}
	return lines
}

func uniloginFacts(u *config.Unilogin) []line {
	municipality := line{status: info, topic: "municipality", text: "from the CMS"}
	if u.Municipality != 0 {
		municipality.text = strconv.Itoa(u.Municipality)
	}
	if u.STIL == nil {
		return []line{{warning, "STIL", "is not set up, so only test institutions get in", "set UNILOGIN_WS_PRIVATE_KEY, UNILOGIN_WS_PUBLIC_CERT and UNILOGIN_WS_UDBYDERSYSTEM_ID"}}
	}
	return []line{municipality, certificateLine(u.STIL.Certificate.NotAfter)}
}

func certificateLine(expires time.Time) line {
	return expiryLine("STIL certificate", expires, certificateWarning, "register a new one with STIL, and set UNILOGIN_WS_PUBLIC_CERT and UNILOGIN_WS_PRIVATE_KEY")
}

func expiryLine(topic string, expires time.Time, notice time.Duration, remedy string) line {
	date, left := expires.Format(time.DateOnly), time.Until(expires)
	switch {
	case left <= 0:
		return line{failure, topic, "expired on " + date, remedy}
	case left < notice:
		return line{warning, topic, fmt.Sprintf("expires on %s, in %d days", date, int(left.Hours()/24)), remedy}
	}
	return line{status: good, topic: topic, text: "valid until " + date}
}

func probes(site *config.Site, clients *pool.Pool) (all []probe) {
	if site.CMS != nil {
		all = cmsProbes(site, clients)
	}
	if u := site.Unilogin; u != nil {
		all = append(all, uniloginProbe(site, clients))
		if stil := clients.Schools(site).STIL; stil != nil {
			all = append(all, oneLine(func(ctx context.Context) line {
				_, err := stil.Institution(ctx, anyInstitution)
				return outcome("STIL", err, "accepts a signed hentInstitution call", stilRemedy)
			}))
		}
	}
	for _, p := range site.Providers {
		all = append(all, providerProbe(site, p, clients))
	}
	return all
}

func cmsProbes(site *config.Site, clients *pool.Pool) []probe {
	cms := clients.CMS(site.CMS)
	all := []probe{oneLine(func(ctx context.Context) line {
		settings, err := cms.Settings(ctx)
		switch {
		case err != nil:
		case settings.LoginURL == "" || settings.LogoutURL == "":
			return line{failure, "CMS settings", "the login or logout URL is missing, or not https", "set up Adgangsplatformen in the CMS"}
		case site.Unilogin != nil && site.Unilogin.Municipality == 0 && settings.Municipality == 0:
			return line{failure, "CMS settings", "there is no municipality, so no pupil gets in", "set it in the CMS, or set UNILOGIN_MUNICIPALITY_ID"}
		case site.Unilogin != nil && site.Unilogin.Municipality != 0 && settings.Municipality != 0 && site.Unilogin.Municipality != settings.Municipality:
			return line{warning, "CMS settings", fmt.Sprintf("its municipality, %d, is overridden", settings.Municipality), "check that the site is meant to have this municipality_id"}
		}
		return outcome("CMS settings", err, fmt.Sprintf("read, for %q", settings.LibraryName), consumerRemedy)
	}), oneLine(func(ctx context.Context) line {
		token, err := cms.LibraryToken(ctx)
		if err == nil && token.Value == "" {
			return line{failure, "library token", "the CMS has none", "check the Adgangsplatformen settings in the CMS"}
		}
		return outcome("library token", err, "valid until "+token.Expires.UTC().Format(time.RFC3339), consumerRemedy)
	})}
	if site.Unilogin != nil && site.Unilogin.ClientSecret == "" {
		all = append(all, oneLine(func(ctx context.Context) line {
			_, err := cms.UniloginSecret(ctx)
			return outcome("Unilogin secret", err, "read from the CMS", "set it in the CMS, or set UNILOGIN_CLIENT_SECRET")
		}))
	}
	return all
}

// institutionProbe asks the same code that a login does.
func institutionProbe(site *config.Site, clients *pool.Pool, id string) func(context.Context) line {
	if site.Unilogin == nil {
		return func(context.Context) line { return line{status: warning, topic: id, text: "this site has no Unilogin"} }
	}
	schools := clients.Schools(site)
	return func(ctx context.Context) line {
		verdict := schools.Admit(ctx, id)
		if errors.Is(verdict, providers.ErrUnavailable) {
			return outcome(id, verdict, "", "run portner check without --institution")
		}
		where := "is a test institution"
		if _, isTest := site.Unilogin.TestInstitutions[id]; !isTest {
			if where = "has no municipality at STIL"; schools.STIL == nil {
				where = "is no test institution, and STIL is not set up"
			} else if found, _ := schools.STIL.Institution(ctx, id); found.Municipality != 0 {
				where = fmt.Sprintf("%q is in municipality %d (%q)", found.Name, found.Municipality, found.MunicipalityName)
			}
		}
		if verdict != nil {
			ours, _ := schools.Municipality(ctx)
			return line{status: "no", topic: id, text: fmt.Sprintf("%s; this site is in %d, so its pupils are refused", where, ours)}
		}
		return line{status: "yes", topic: id, text: where + "; its pupils get in, if they have a licence and it is their first school"}
	}
}
