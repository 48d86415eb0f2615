//go:build e2e

package e2e

import (
	"crypto/tls"
	"crypto/x509"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"

	"github.com/coder/websocket"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

func TestTLSWithNothingInFront(t *testing.T) {
	w, ca := newWorld(t), newAuthority(t)
	site, first := "https://"+w.address, ca.issue("127.0.0.1")
	w.Broker.Adjust(func(r *standin.Rules) { r.RedirectURIs = append(r.RedirectURIs, site+"/auth/callback/unilogin") })
	frontend := httptest.NewServer(http.HandlerFunc(func(rw http.ResponseWriter, r *http.Request) {
		if conn, err := websocket.Accept(rw, r, nil); err == nil {
			_ = conn.Write(r.Context(), websocket.MessageText, []byte(r.Header.Get("X-Portner-Type")))
			_ = conn.CloseNow()
		}
	}))
	defer frontend.Close()
	certFile := write(t, "cert.pem", standin.CertificatePEM(first))
	environ := append(w.Environ(), "DPL_GO_BASE_URL="+site, "PORTNER_UPSTREAM="+frontend.URL,
		"PORTNER_TLS_CERT_FILE="+certFile, "PORTNER_TLS_KEY_FILE="+write(t, "key.pem", standin.PrivatePEM(standin.ClientKey())))
	gateway, roots := w.serve(environ...), x509.NewCertPool()
	roots.AddCert(ca.root)
	trusting := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, ForceAttemptHTTP2: true}

	b := journey.NewBrowser(t, trusting, site)
	b.Login(pupil, "pupil")
	b.Is(pupil)
	journey.Contains(t, output(t, command(nil, "node", "peers/http2.js", site+"/auth/session", ca.file, b.Jar.Header(b.Get("/auth/session").URL))), "h2 200", `"isLoggedIn":true`)

	socket, _, err := websocket.Dial(t.Context(), site, &websocket.DialOptions{ //nolint:bodyclose // The library's to close.
		HTTPClient: &http.Client{Transport: trusting}, HTTPHeader: http.Header{"Cookie": {b.Jar.Header(b.Get("/auth/session").URL)}},
	})
	if err != nil {
		t.Fatal(err)
	}
	_, greeting, _ := socket.Read(t.Context())
	journey.Equal(t, "over a WebSocket", string(greeting), pupil)
	_ = socket.CloseNow()

	serves := func(certificate *x509.Certificate) bool {
		conn, err := tls.Dial("tcp", w.address, &tls.Config{RootCAs: roots})
		return err == nil && conn.Close() == nil && conn.ConnectionState().PeerCertificates[0].Equal(certificate)
	}
	replace := func(content string) { journey.Equal(t, "writing", os.WriteFile(certFile, []byte(content), 0o600), nil) }
	replace("half a file")
	gateway.awaitLog(t, "the last certificate stays")
	journey.Equal(t, "the first is still served", serves(first), true)
	journey.Contains(t, failure(t, command(environ, binary, "check", "--offline")), "PORTNER_TLS_CERT_FILE", "PEM form")

	second := ca.issue("127.0.0.1")
	replace(standin.CertificatePEM(second))
	eventually(t, "the renewed certificate", func() bool { return serves(second) })
	b.Is(pupil)
	journey.Lacks(t, gateway.log.String(), "handshake")
	journey.Equal(t, "exit", gateway.stop(), nil)

	replace(standin.CertificatePEM(ca.issue("other.test")))
	journey.Contains(t, failure(t, command(environ, binary, "check", "--offline")), "FAIL  TLS certificate", "names every site")
	journey.Contains(t, failure(t, command(append(environ, "DPL_GO_BASE_URL="+w.URLs.Site), binary, "serve")), "write it with https")
}
