// Package standin imitates the systems that Portner talks to, for the demo and
// the tests. Each is strict: it refuses what the real one is known to refuse.
package standin

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/json"
	"encoding/pem"
	"math/big"
	"net/http"
	"sync"
	"time"
)

// maxEntries bounds each of a stand-in's tables.
const maxEntries = 100_000

// URLs says where the site and the stand-ins are.
type URLs struct{ Site, Broker, STIL, CMS, API string }

// World is all that a Danish library's site depends on.
type World struct {
	URLs   URLs
	Broker *Broker
	STIL   *STIL
	CMS    *CMS
	API    *API
	// Secret is a session secret for the site.
	Secret string
}

// NewWorld returns stand-ins for a site in municipality 101, with new secrets.
func NewWorld(urls URLs) *World {
	cms := NewCMS(urls.CMS, urls.Site)
	world := &World{URLs: urls, Broker: NewUnilogin(urls.Broker, urls.Site), STIL: newSTIL(urls.STIL), CMS: cms, API: &API{cms}, Secret: secret()}
	cms.Adjust(func(s *CMSSettings) { s.UniloginSecret = world.Broker.Rules().ClientSecret })
	return world
}

// Environ returns the variables of a gateway in this world.
func (w *World) Environ() []string {
	rules := w.Broker.Rules()
	return []string{
		"DPL_GO_BASE_URL=" + w.URLs.Site,
		"GO_SESSION_SECRET=" + w.Secret,
		"DPL_CMS_BASE_URL=" + w.URLs.CMS,
		"NEXT_PUBLIC_GO_GRAPHQL_CONSUMER_USER_NAME=" + Consumer,
		"NEXT_PUBLIC_GO_GRAPHQL_CONSUMER_USER_PASSWORD=" + w.CMS.Password,
		"UNILOGIN_WELLKNOWN_URL=" + rules.Issuer + "/.well-known/openid-configuration",
		"UNILOGIN_CLIENT_ID=" + rules.ClientID,
		"UNILOGIN_WS_URL=" + w.URLs.STIL,
		"UNILOGIN_WS_UDBYDERSYSTEM_ID=" + systemID,
		"UNILOGIN_WS_PRIVATE_KEY=" + PrivatePEM(ClientKey()),
		"UNILOGIN_WS_PUBLIC_CERT=" + w.STIL.CertificatePEM(),
		"PORTNER_SERVICE_FBI_URL=" + w.URLs.API,
		"PORTNER_SERVICE_FBS_URL=" + w.URLs.API,
		"PORTNER_SERVICE_PUBHUB_ADAPTER_URL=" + w.URLs.API,
		"PORTNER_SERVICE_DEMO_URL=" + w.URLs.API,
	}
}

// Making an RSA key takes long, so a process makes each of these once.
var (
	// ClientKey is what the gateway signs with.
	ClientKey = sync.OnceValue(NewKey)
	// SpareKey is one that nobody trusts, until a test rotates to it.
	SpareKey  = sync.OnceValue(NewKey)
	brokerKey = sync.OnceValue(NewKey)
)

// NewKey makes an RSA key.
func NewKey() *rsa.PrivateKey { return must(rsa.GenerateKey(rand.Reader, 2048)) }

// PrivatePEM writes a key as PKCS#8.
func PrivatePEM(key any) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}))
}

// Certificate returns a self-signed certificate.
func Certificate(key *rsa.PrivateKey, life time.Duration) *x509.Certificate {
	template := &x509.Certificate{
		SerialNumber: big.NewInt(1), Subject: pkix.Name{CommonName: "Portner stand-in"},
		NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(life),
	}
	return must(x509.ParseCertificate(must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))))
}

// CertificatePEM writes a certificate.
func CertificatePEM(certificate *x509.Certificate) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw}))
}

// must is for steps that fail only through a bug in the stand-in.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func secret() string { return rand.Text() + rand.Text() }

// Object is a JSON object.
type Object = map[string]any

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_, _ = w.Write(must(json.Marshal(value)))
}
