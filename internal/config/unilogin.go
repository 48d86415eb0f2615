package config

import (
	"cmp"
	"crypto/rsa"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

const defaultSTILURL = "https://brugerdatabasen.stil.dk/bpi/wsiinst/6"

// What is wrong at a site with HalfUnilogin, and how to mend it.
const (
	HalfUniloginCause  = "UNILOGIN_WS_* is set, but not UNILOGIN_WELLKNOWN_URL and UNILOGIN_CLIENT_ID, so no pupil is logged in"
	HalfUniloginRemedy = `set both (DPL Go has them in .env.production, which can be one more --env-file); for no Unilogin, remove UNILOGIN_WS_* or set unilogin_wellknown_url: ""`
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

func (s scope) unilogin() *Unilogin {
	// A site turns off an inherited Unilogin with an empty URL.
	if !s.has("unilogin_wellknown_url") && (!s.has("unilogin_client_id") || s.find("unilogin_wellknown_url") != nil) {
		return nil
	}
	s.require("Unilogin needs both its URL and a client id", "unilogin_wellknown_url", "unilogin_client_id")
	if !s.has("cms_base_url") {
		s.require("there is no CMS to read it from", "unilogin_client_secret", "municipality_id")
	}
	unilogin := &Unilogin{
		ClientID:         s.text("unilogin_client_id"),
		ClientSecret:     s.text("unilogin_client_secret"),
		Municipality:     Municipality(s.text("municipality_id")),
		TestInstitutions: s.testInstitutions("unilogin_test_institutions"),
	}
	unilogin.Issuer, unilogin.DiscoveryURL = s.issuer("unilogin_wellknown_url")
	if text := s.text("municipality_id"); text != "" && unilogin.Municipality == 0 {
		s.fail("municipality_id", "%q is not a municipality number from 101 to 860", text)
	}
	if len(unilogin.TestInstitutions) == 0 || slices.ContainsFunc(stilKeys, s.has) {
		s.require("Portner asks STIL where a school lies", stilKeys...)
		unilogin.STIL = s.stil()
	}
	return unilogin
}

func (s scope) meansToHaveUnilogin() bool {
	return s.find("unilogin_wellknown_url") == nil && (slices.ContainsFunc(stilKeys, s.mentions) || s.mentions("unilogin_ws_url"))
}

// issuer reads a URL that is an issuer, or the discovery document below one.
func (s scope) issuer(key string) (issuer, discoveryURL string) {
	address := s.base(key)
	if issuer, _, isDocument := strings.Cut(address, "/.well-known/"); isDocument {
		return issuer, address
	}
	return address, address + "/.well-known/openid-configuration"
}

func (s scope) stil() *STIL {
	stil := &STIL{
		URL:         cmp.Or(s.base("unilogin_ws_url"), defaultSTILURL),
		SystemID:    s.text("unilogin_ws_udbydersystem_id"),
		Certificate: s.certificate("unilogin_ws_public_cert"),
	}
	key := s.privateKey("unilogin_ws_private_key")
	stil.Key, _ = key.(*rsa.PrivateKey)
	switch {
	case key == nil:
	case stil.Key == nil:
		s.fail("unilogin_ws_private_key", "STIL needs an RSA key")
	case stil.Certificate != nil && !stil.Key.PublicKey.Equal(stil.Certificate.PublicKey):
		s.fail("unilogin_ws_private_key", "is not the key of the certificate in %s", s.find("unilogin_ws_public_cert").name)
	}
	return stil
}

func (s scope) testInstitutions(key string) map[string]string {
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
