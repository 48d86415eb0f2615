package config

import (
	"cmp"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// What is wrong at a site with HalfUnilogin, and how to mend it.
const (
	HalfUniloginCause  = "UNILOGIN_WS_* is set, but not UNILOGIN_WELLKNOWN_URL and UNILOGIN_CLIENT_ID, so no pupil is logged in"
	HalfUniloginRemedy = `set both (DPL Go has them in .env.production, which can be one more --env-file); for no Unilogin, remove UNILOGIN_WS_* or set unilogin_wellknown_url: ""`
)

// The same for HalfCMS.
const (
	HalfCMSCause  = "the CMS's GraphQL consumer is set, but not DPL_CMS_BASE_URL, so no patron is logged in and there is no library token"
	HalfCMSRemedy = `set it (DPL Go's hosting writes it to .env.local, which can be one more --env-file); for no CMS, remove the consumer or set cms_base_url: ""`
)

var stilKeys = []string{"unilogin_ws_private_key", "unilogin_ws_public_cert", "unilogin_ws_udbydersystem_id"}

var testInstitution = regexp.MustCompile(`^([A-Za-z0-9]+)(?:\s*=\s*([A-Za-z0-9]+))?$`)

// Municipality reads a Danish municipality number, written 101 or 0101. It
// returns 0 for anything else.
func Municipality(text string) int {
	number, err := strconv.ParseUint(strings.TrimSpace(text), 10, 16)
	if err != nil || number < 101 || number > 860 {
		return 0
	}
	return int(number)
}

func readUnilogin(s scope, halfCMS bool) *Unilogin {
	// A site turns off an inherited Unilogin with an empty URL.
	if !s.has("unilogin_wellknown_url") && (!s.has("unilogin_client_id") || s.find("unilogin_wellknown_url") != nil) {
		return nil
	}
	s.require("Unilogin needs both its URL and a client id", "unilogin_wellknown_url", "unilogin_client_id")
	if halfCMS && (!s.has("unilogin_client_secret") || !s.has("municipality_id")) {
		s.fail("cms_base_url", "%s; %s", HalfCMSCause, HalfCMSRemedy) // It has both, so asking for them would mislead.
	} else if !s.has("cms_base_url") {
		s.require("there is no CMS to read it from", "unilogin_client_secret", "municipality_id")
	}
	unilogin := &Unilogin{}
	s.read(unilogin.settings())
	unilogin.Issuer, unilogin.DiscoveryURL = splitIssuer(unilogin.Issuer)
	if len(unilogin.TestInstitutions) == 0 || slices.ContainsFunc(stilKeys, s.has) {
		stil := &STIL{}
		s.read(stil.settings())
		if stil.Key != nil && stil.Certificate != nil && !stil.Key.PublicKey.Equal(stil.Certificate.PublicKey) {
			s.fail("unilogin_ws_private_key", "is not the key of the certificate in %s", s.find("unilogin_ws_public_cert").name)
		}
		unilogin.STIL = stil
	}
	return unilogin
}

func readMunicipality(s scope, key string) int {
	text := s.text(key)
	if text != "" && Municipality(text) == 0 {
		s.fail(key, "%q is not a municipality number from 101 to 860", text)
	}
	return Municipality(text)
}

// splitIssuer takes a URL that is an issuer, or the discovery document below one.
func splitIssuer(address string) (issuer, discoveryURL string) {
	if issuer, _, isDocument := strings.Cut(address, "/.well-known/"); isDocument {
		return issuer, address
	}
	return address, address + "/.well-known/openid-configuration"
}

func readTestInstitutions(s scope, key string) map[string]string {
	institutions := map[string]string{}
	for _, entry := range s.list(key) {
		if match := testInstitution.FindStringSubmatch(entry); match != nil {
			institutions[match[1]] = cmp.Or(match[2], match[1])
		} else {
			s.fail(key, "%q is neither an institution id nor a pair such as A04441=101047", entry)
		}
	}
	return institutions
}
