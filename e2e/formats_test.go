//go:build e2e

package e2e

import (
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
)

func TestIronSessionAndPortnerOpenEachOthersCookies(t *testing.T) {
	w := newWorld(t)
	w.serve()
	b := w.loggedIn(patron, "patron")
	token := b.Session().PatronToken
	resealed := output(t, command([]string{"SECRET=" + w.Secret, "COOKIES=" + b.Jar.Header(b.Get("/").URL)}, "node", "peers/iron-session.js"))
	opened, seal, _ := strings.Cut(strings.TrimSpace(resealed), "\n")
	journey.Contains(t, opened, `"isLoggedIn":true`, `"name":"Test Låner"`, `"adgangsplatformenUserToken":"`+token)

	b.Jar.Set(b.Get("/").URL, "go-session="+seal)
	journey.Equal(t, "the name from iron-session", b.Is(patron).User["name"], "Ændret 😀")
}

func TestXmlsecVerifiesTheSOAPRequest(t *testing.T) {
	w := newWorld(t)
	w.serve()
	w.loggedIn(pupil, "pupil")
	verify := func(request string) (string, error) {
		args := []string{"xmlsec1", "--verify", "--pubkey-cert-pem", write(t, "cert.pem", w.STIL.CertificatePEM())}
		for _, element := range []string{"Body", "Timestamp", "UdbydersystemId", "Action", "To", "MessageID"} {
			args = append(args, "--id-attr:Id", element)
		}
		out, err := command(nil, append(args, write(t, "request.xml", request))...).CombinedOutput()
		return string(out), err
	}
	request := string(w.STIL.LastRequest())
	out, err := verify(request)
	journey.Equal(t, "error", err, nil)
	journey.Contains(t, out, "References (ok/all): 6/6")
	_, err = verify(strings.Replace(request, ">101047<", ">751001<", 1))
	journey.Equal(t, "a changed request is refused", err != nil, true)
}
