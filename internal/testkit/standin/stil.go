package standin

import (
	"bytes"
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"html"
	"io"
	"mime"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/beevik/etree"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"
)

const (
	systemID   = "demo-system"
	stilNS     = "https://brugerdatabasen.stil.dk/bpi/wsiinst/6"
	stilAction = stilNS + "/hentInstitution"
)

// STIL imitates the institution service. A school lies in the municipality that
// its id starts with. It knows none from 000, and has no municipality for 999.
type STIL struct {
	url         string
	certificate *x509.Certificate
	calls       atomic.Int64
	last        atomic.Pointer[[]byte]
}

func newSTIL(url string) *STIL {
	return &STIL{url: url, certificate: Certificate(ClientKey(), 365*24*time.Hour)}
}

// CertificatePEM is the one certificate that it accepts.
func (s *STIL) CertificatePEM() string { return CertificatePEM(s.certificate) }

// Calls counts the requests so far.
func (s *STIL) Calls() int { return int(s.calls.Load()) }

// LastRequest returns the body of the latest request.
func (s *STIL) LastRequest() []byte { return *s.last.Load() }

func (s *STIL) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(io.LimitReader(r.Body, 1<<20))
	s.calls.Add(1)
	s.last.Store(&body)
	mediaType, params, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	document := etree.NewDocument()
	if mediaType != "application/soap+xml" || params["action"] != stilAction || document.ReadFromBytes(body) != nil || document.Root() == nil {
		http.Error(w, "not a SOAP 1.2 hentInstitution call", http.StatusBadRequest)
		return
	}

	w.Header().Set("Content-Type", "application/soap+xml; charset=utf-8")
	var answer string
	if fault := s.fault(document.Root()); fault != "" {
		w.WriteHeader(http.StatusInternalServerError)
		answer = "<s:Fault><s:Detail><authentificationError><type>" + fault + "</type></authentificationError></s:Detail></s:Fault>"
	} else {
		id := textAt(document.Root(), "Body/hentInstitution[namespace-uri()='"+stilNS+"']/instnr")
		answer = `<hentInstitutionResponse xmlns="` + stilNS + `">` + institution(html.EscapeString(id)) + "</hentInstitutionResponse>"
	}
	_, _ = io.WriteString(w, `<s:Envelope xmlns:s="http://www.w3.org/2003/05/soap-envelope"><s:Header/><s:Body>`+answer+"</s:Body></s:Envelope>")
}

func institution(id string) string {
	switch {
	case len(id) < 3 || id[:3] == "000":
		return ""
	case id[:3] == "999":
		return "<institution><instnr>" + id + "</instnr><admkommunenr>101</admkommunenr></institution>"
	}
	return fmt.Sprintf("<institution><instnr>%s</instnr><instnavn>Skole %[1]s</instnavn><kommunenr>0%s</kommunenr>"+
		"<kommune>Kommune %[2]s</kommune><admkommunenr>101</admkommunenr></institution>", id, id[:3])
}

func textAt(element *etree.Element, path string) string {
	if found := element.FindElement(path); found != nil {
		return found.Text()
	}
	return ""
}

func (s *STIL) fault(envelope *etree.Element) string {
	const addressing = "[namespace-uri()='http://www.w3.org/2005/08/addressing']"
	system := textAt(envelope, "Header/UdbydersystemId[namespace-uri()='https://brugerdatabasen.stil.dk/bpi/common/3']")
	expires, _ := time.Parse(time.RFC3339, textAt(envelope, "Header/Security/Timestamp/Expires"))
	switch {
	case envelope.FindElement("Header/Security[@mustUnderstand='1']/Signature/SignedInfo") == nil:
		return "SignaturMangler"
	case system == "":
		return "UdbydersytemIdMangler"
	case system != systemID:
		return "BrugeridEllerPassword"
	case textAt(envelope, "Header/Action"+addressing) != stilAction, textAt(envelope, "Header/To"+addressing) != s.url,
		!strings.HasPrefix(textAt(envelope, "Header/MessageID"+addressing), "urn:uuid:"),
		time.Until(expires) <= 0, time.Until(expires) > 5*time.Minute, !s.signed(envelope):
		return "Signatur"
	}
	return ""
}

func (s *STIL) signed(envelope *etree.Element) bool {
	security := envelope.FindElement("Header/Security")
	decoded := func(element *etree.Element, path string) []byte {
		value, _ := base64.StdEncoding.DecodeString(textAt(element, path))
		return value
	}
	info := security.FindElement("Signature/SignedInfo")
	for _, path := range []string{"Body", "Header/Security/Timestamp", "Header/UdbydersystemId", "Header/Action", "Header/To", "Header/MessageID"} {
		element := envelope.FindElement(path)
		if element == nil || !slices.ContainsFunc(info.SelectElements("Reference"), func(reference *etree.Element) bool {
			return reference.SelectAttrValue("URI", "") == "#"+element.SelectAttrValue("wsu:Id", "") &&
				bytes.Equal(decoded(reference, "DigestValue"), digestOf(element))
		}) {
			return false
		}
	}
	return bytes.Equal(decoded(security, "BinarySecurityToken"), s.certificate.Raw) &&
		security.FindElement("Signature/KeyInfo/SecurityTokenReference/Reference") != nil &&
		rsa.VerifyPKCS1v15(&ClientKey().PublicKey, crypto.SHA256, digestOf(info), decoded(security, "Signature/SignatureValue")) == nil
}

func digestOf(element *etree.Element) []byte {
	detached := must(etreeutils.NSDetatch(must(etreeutils.NSBuildParentContext(element)), element))
	sum := sha256.Sum256(must(dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("").Canonicalize(detached)))
	return sum[:]
}
