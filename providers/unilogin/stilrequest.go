package unilogin

import (
	"crypto"
	"crypto/rsa"
	"crypto/sha256"
	"encoding/base64"
	"time"

	"github.com/beevik/etree"
	"github.com/google/uuid"
	dsig "github.com/russellhaering/goxmldsig"
	"github.com/russellhaering/goxmldsig/etreeutils"

	"github.com/portner/portner/internal/config"
)

const (
	serviceNS = "https://brugerdatabasen.stil.dk/bpi/wsiinst/6"
	commonNS  = "https://brugerdatabasen.stil.dk/bpi/common/3"
	action    = serviceNS + "/hentInstitution"

	wss       = "http://docs.oasis-open.org/wss/2004/01/oasis-200401-wss-"
	x509Token = wss + "x509-token-profile-1.0#X509v3"
	tokenID   = "certificate"
	timeForm  = "2006-01-02T15:04:05.000Z"
)

// signedRequest builds a hentInstitution call with its WS-Security signature.
func signedRequest(stil config.STIL, institution string, now time.Time) ([]byte, error) {
	document := etree.NewDocument()
	envelope := child(&document.Element, "soap:Envelope", "",
		"xmlns:soap", "http://www.w3.org/2003/05/soap-envelope",
		"xmlns:wsa", "http://www.w3.org/2005/08/addressing",
		"xmlns:wsse", wss+"wssecurity-secext-1.0.xsd",
		"xmlns:wsu", wss+"wssecurity-utility-1.0.xsd",
		"xmlns:common", commonNS,
		"xmlns:inst", serviceNS)
	header := child(envelope, "soap:Header", "")
	body := child(envelope, "soap:Body", "", "wsu:Id", "body")
	child(child(body, "inst:hentInstitution", ""), "inst:instnr", institution)

	security := child(header, "wsse:Security", "", "soap:mustUnderstand", "1")
	child(security, "wsse:BinarySecurityToken", base64.StdEncoding.EncodeToString(stil.Certificate.Raw),
		"EncodingType", wss+"soap-message-security-1.0#Base64Binary", "ValueType", x509Token, "wsu:Id", tokenID)
	timestamp := child(security, "wsu:Timestamp", "", "wsu:Id", "timestamp")
	child(timestamp, "wsu:Created", now.UTC().Format(timeForm))
	child(timestamp, "wsu:Expires", now.UTC().Add(5*time.Minute).Format(timeForm))

	err := sign(security, stil.Key, body, timestamp,
		child(header, "common:UdbydersystemId", stil.SystemID, "wsu:Id", "system"),
		child(header, "wsa:Action", action, "wsu:Id", "action"),
		child(header, "wsa:To", stil.URL, "wsu:Id", "to"),
		child(header, "wsa:MessageID", uuid.New().URN(), "wsu:Id", "message"))
	if err != nil {
		return nil, err
	}
	return document.WriteToBytes()
}

// sign adds one signature over several elements. goxmldsig's signer covers
// only one, so it lends just the canonical form.
func sign(security *etree.Element, key *rsa.PrivateKey, covered ...*etree.Element) error {
	exclusive := dsig.CanonicalXML10ExclusiveAlgorithmId.String()
	signature := child(security, "ds:Signature", "", "xmlns:ds", dsig.Namespace)
	info := child(signature, "ds:SignedInfo", "")
	child(info, "ds:CanonicalizationMethod", "", "Algorithm", exclusive)
	child(info, "ds:SignatureMethod", "", "Algorithm", dsig.RSASHA256SignatureMethod)
	for _, element := range covered {
		sum, err := canonicalDigest(element)
		if err != nil {
			return err
		}
		reference := child(info, "ds:Reference", "", "URI", "#"+element.SelectAttrValue("wsu:Id", ""))
		child(child(reference, "ds:Transforms", ""), "ds:Transform", "", "Algorithm", exclusive)
		child(reference, "ds:DigestMethod", "", "Algorithm", "http://www.w3.org/2001/04/xmlenc#sha256")
		child(reference, "ds:DigestValue", base64.StdEncoding.EncodeToString(sum))
	}

	sum, err := canonicalDigest(info)
	if err != nil {
		return err
	}
	value, err := rsa.SignPKCS1v15(nil, key, crypto.SHA256, sum)
	if err != nil {
		return err
	}
	child(signature, "ds:SignatureValue", base64.StdEncoding.EncodeToString(value))
	keyInfo := child(child(signature, "ds:KeyInfo", ""), "wsse:SecurityTokenReference", "")
	child(keyInfo, "wsse:Reference", "", "URI", "#"+tokenID, "ValueType", x509Token)
	return nil
}

func canonicalDigest(element *etree.Element) ([]byte, error) {
	inherited, err := etreeutils.NSBuildParentContext(element)
	if err != nil {
		return nil, err
	}
	detached, err := etreeutils.NSDetatch(inherited, element)
	if err != nil {
		return nil, err
	}
	canonical, err := dsig.MakeC14N10ExclusiveCanonicalizerWithPrefixList("").Canonicalize(detached)
	sum := sha256.Sum256(canonical)
	return sum[:], err
}

// child adds an element. attributes are names and values in turn.
func child(parent *etree.Element, tag, text string, attributes ...string) *etree.Element {
	element := parent.CreateElement(tag)
	element.SetText(text)
	for i := 0; i+1 < len(attributes); i += 2 {
		element.CreateAttr(attributes[i], attributes[i+1])
	}
	return element
}
