//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

const tokensOnServer = "PORTNER_TOKEN_STORE=server"

func TestTokensOnDiskSurviveAKillAndIronSessionOpensTheCookie(t *testing.T) {
	w, dataDir := newWorld(t), "PORTNER_DATA_DIR="+t.TempDir()
	w.Broker.Adjust(func(rules *standin.Rules) { rules.RefreshSize = 20_000 })
	gateway := w.serve(dataDir, tokensOnServer)
	b := w.loggedIn(pupil, "pupil")
	gateway.kill()
	gateway = w.serve(dataDir, tokensOnServer)

	cookies := b.Jar.Header(b.Get("/").URL)
	journey.Equal(t, fmt.Sprint(len(cookies), " bytes of cookies are under 1,500"), len(cookies) < 1500, true)
	opened, _, _ := strings.Cut(output(t, command([]string{"SECRET=" + w.Secret, "COOKIES=" + cookies}, "node", "peers/iron-session.js")), "\n")
	journey.Contains(t, opened, `"uniid":"pupil0001"`, `"adgangsplatformenLibraryToken":"`+b.Is(pupil).LibraryToken)
	journey.Lacks(t, opened, "access_token", "refresh_token")

	b.Get("/auth/logout")
	journey.Equal(t, "sessions at the broker", len(w.Broker.Sessions()), 0)
	journey.Lacks(t, gateway.log.String(), "WARN", "ERROR")
}

func TestALoginFailsWhileTheDiskIsFull(t *testing.T) {
	w := newWorld(t)
	gateway := w.serve("PORTNER_DATA_DIR="+t.TempDir(), tokensOnServer)
	earlier, b := w.loggedIn(pupil, "pupil"), w.browser()
	output(t, command(nil, "prlimit", "--pid", fmt.Sprint(gateway.Pid), "--fsize=0:"))
	journey.Contains(t, b.Login(pupil, "pupil").URL.Path, "login-failed")
	b.Is(anonymous)
	earlier.Is(pupil)
	journey.Equal(t, "sessions at the broker", len(w.Broker.Sessions()), 1)
}

func TestTokensInRedisThroughAnOutageAndALoss(t *testing.T) {
	w, store := newWorld(t), startRedis(t, freeAddress())
	settings := []string{tokensOnServer, "PORTNER_REDIS_URL=redis://" + store.address,
		"PORTNER_CONFIG=" + write(t, "portner.yaml", "rules: [{path: /user/profile, require: {has_license: true}}]")}
	gateway := w.serve(settings...)
	b := w.loggedIn(pupil, "pupil")
	store.ask(t, "save")
	store.kill()
	gateway.kill()
	gateway = w.serve(settings...)
	b.Is(pupil)
	journey.Equal(t, "a page that needs a claim", b.Get("/user/profile").Status, http.StatusServiceUnavailable)

	store.process = start(t, store.address, command(nil, store.commandLine...))
	eventually(t, "the page", func() bool { return b.Get("/user/profile").Status == http.StatusOK })

	gateway.kill()
	store.ask(t, "flushall")
	gateway = w.serve(settings...)
	eventually(t, "the session to end", func() bool { return !b.Session().IsLoggedIn })
	journey.Equal(t, "cookies", b.Jar.Names("go-session"), "")
	gateway.awaitLog(t, "tokens_lost")
}
