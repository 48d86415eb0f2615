package dpop

import (
	"bytes"
	"io"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"

	"pgregory.net/rapid"
)

type roundTripper func(*http.Request) (*http.Response, error)

func (f roundTripper) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

func TestABodyIsSentAgainWholeOrNotAtAll(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		sizes := rapid.OneOf(rapid.IntRange(0, 100), rapid.IntRange(maxReplay-100, 2*maxReplay))
		body, readFirst := bytes.Repeat([]byte("0123456"), sizes.Draw(t, "size")/7), sizes.Draw(t, "read before the challenge")
		var got []byte
		var late sync.WaitGroup
		defer late.Wait()
		server := new(Server)
		api := roundTripper(func(r *http.Request) (*http.Response, error) {
			if server.nonce.Load() != nil {
				got, _ = io.ReadAll(r.Body)
				return &http.Response{StatusCode: http.StatusOK, Body: http.NoBody}, nil
			}
			_, _ = io.CopyN(io.Discard, r.Body, int64(readFirst))
			late.Go(func() { _, _ = io.Copy(io.Discard, r.Body) }) // As a transport goes on writing.
			return &http.Response{StatusCode: http.StatusUnauthorized, Body: http.NoBody, Header: http.Header{"Dpop-Nonce": {"n"}, "Www-Authenticate": {`DPoP error="use_dpop_nonce"`}}}, nil
		})
		_, err := Transport{api, server, "key", "token"}.RoundTrip(httptest.NewRequest(http.MethodPut, "/", bytes.NewReader(body))) //nolint:bodyclose // There is none.
		if err == nil && !bytes.Equal(got, body) || err != nil && len(body) <= maxReplay {
			t.Fatalf("%d of %d bytes arrived: %v", len(got), len(body), err)
		}
	})
}
