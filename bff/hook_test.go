package bff

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"io"
	"net/http"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

const hookSecret = "the-hook-secret-0123456789-0123456789"

var withHook = []string{"PORTNER_LOGIN_HOOK_URL=https://app.test/hook", "PORTNER_LOGIN_HOOK_SECRET=" + hookSecret}

func TestTheHookGetsASignedIdentityAndAddsToTheUser(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.net.Serve("https://app.test", http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			body, _ := io.ReadAll(request.Body)
			mac := hmac.New(sha256.New, []byte(hookSecret))
			mac.Write(body)
			equal(t, "signature", request.Header.Get("Portner-Signature"), "sha256="+hex.EncodeToString(mac.Sum(nil)))
			equal(t, "body", string(body), `{"timestamp":946684800,"site":"`+site+`","provider":"unilogin","sub":"sub-pupil","username":"pupil0001","institutionIds":["101047"]}`)
			_, _ = io.WriteString(w, `{"user":{"id":9007199254740993,"username":"overwritten"}}`)
		}))
		b := r.pupil()
		time.Sleep(untilDue)
		b.Is(pupil)
		contains(t, b.Get("/auth/session").Body, `"user":{"id":9007199254740993,"username":"pupil0001"}`)
	}, withHook...)
}

func TestTheHookDecides(t *testing.T) {
	type verdict struct {
		answer func(*journey.Switch)
		ends   string
	}
	answer := func(status int, body, ends string) verdict {
		return verdict{func(s *journey.Switch) { s.Answer(status, body) }, ends}
	}
	each(t, map[string]verdict{
		"204": answer(204, "", profilePage), "OK": answer(200, "OK", profilePage), "403": answer(403, "", refusedPage),
		"401": answer(401, "", uniloginFailed), "302": answer(302, "", uniloginFailed), "500": answer(500, "", uniloginFailed),
		"broken JSON": answer(200, `{"user":1}`, uniloginFailed), "hanging": {(*journey.Switch).Hang, uniloginFailed},
	}, func(t *testing.T, r *rig, c verdict) {
		c.answer(r.net.Serve("https://app.test", nil))
		equal(t, "page", r.browser().Login(pupil, "pupil").URL.Path, c.ends)
		equal(t, "logged in at the broker", len(r.Broker.Sessions()) == 1, c.ends == profilePage)

		b := r.browser()
		atCMS(b, "patron")
		equal(t, "a patron who skips the callback", b.Session().IsLoggedIn, c.ends == profilePage)
	}, withHook...)
}
