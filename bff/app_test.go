package bff

import (
	"errors"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
)

// asApp restarts as a site that is no library, with the staff's login alone.
func (r *rig) asApp(environ ...string) {
	r.options.Environ = append([]string{"PORTNER_BASE_URL=" + site, "PORTNER_SESSION_SECRET=" + r.Secret}, environ...)
	r.withStaff("require: {groups: desk}")
}

func writeFolder(t *testing.T, files map[string]string) string {
	t.Helper()
	folder := t.TempDir()
	for name, content := range files {
		path := filepath.Join(folder, name)
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, []byte(content), 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}

func TestASiteThatIsNoLibrarySpeaksOfNone(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		contains(t, r.browser().Get("/auth/login", "Accept-Language", "en").Body, "grown-up")
		r.asApp()
		contains(t, r.browser().Get("/auth/login").Body, "<title>Log ind – go.library.test</title>")
		for _, language := range []string{"da", "en"} {
			for _, path := range []string{"/", "/auth/login", "/auth/error", "/error/login-not-authorized", "/nothing"} {
				body := strings.ReplaceAll(r.browser().Get(path, "Accept-Language", language).Body, "go.library.test", "")
				lacks(t, strings.ToLower(body), "library", "grown-up", "card", "bibliotek", "voksen")
			}
		}
	})
}

func TestTextsOfTheOperatorsOwn(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		folder := writeFolder(t, map[string]string{"texts.json": `{"en": {"footer": "<b>Ours</b>"}, "de-AT": {"chooser.lead": "Servus"},
			"de": {"chooser.title": "Anmelden", "login.staff.label": "Personal", "idle.title": "Noch da?"}}`})
		r.asApp("PORTNER_TEXTS_FILE="+folder+"/texts.json", "PORTNER_IDLE_TIMEOUT=2m")
		chooser := func(accepted string) string { return r.browser().Get("/auth/login", "Accept-Language", accepted).Body }
		contains(t, chooser("fr, de-CH;q=0.8, en;q=0.5"), `lang="de"`, "Anmelden", "Personal", "Choose how", "&lt;b&gt;Ours")
		contains(t, chooser("de-AT"), "Anmelden", "Servus", "Personal")
		contains(t, chooser("en-GB"), "Log in", "Staff", "Ours")
		contains(t, chooser("fr"), "Log ind", "Husk at logge ud")

		b := r.loggedIn(staff, "staff")
		time.Sleep(90 * time.Second)
		contains(t, b.Get("/auth/guard.json?lang=de-DE").Body, "Noch da?", "Stay logged in")
	})
}

func TestCookiesUnderAnotherName(t *testing.T) {
	cases := map[string]string{"plain": "app", "like our others": "portner-session", "host": "__Host-app"}
	eachOnce(t, cases, func(t *testing.T, r *rig, name string) {
		r.restart(withFrontend, "PORTNER_COOKIE_NAME="+name)
		r.net.Serve(frontend, http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			w.Header()["Set-Cookie"] = []string{name + "=forged; Path=/", name + ":type=forged; Path=/"}
			echoRequest(w, request)
		}))
		b := r.browser()
		setCookie(b, "go-login-redirect=/planted")
		b.Login(pupil, "cancel")
		equal(t, "lands on", b.Login(pupil, "pupil").URL.Path, "/user/profile")
		b.Jar.Drop("go-login-redirect")
		equal(t, "the session's cookies", b.Jar.Names(name), name+" "+name+":id_token "+name+":type")

		failing := r.browser()
		failing.Login(pupil, "cancel")
		failing.Get("/auth/login/unilogin")
		for _, cookie := range append(failing.Jar.All(), b.Jar.All()...) {
			if name == "__Host-app" {
				equal(t, cookie.Name, strings.HasPrefix(cookie.Name, "__Host-") && cookie.Path == "/" && cookie.Secure, true)
			}
		}
		lacks(t, seen(t, failing.Get("/")).Header.Get("Cookie"), "portner-")
		request := seen(t, b.Get("/"))
		equal(t, "the frontend's session", r.unseal(request.cookie(name))["type"], any(pupil))
		lacks(t, request.Header.Get("Cookie"), "id_token")
		b.Is(pupil)

		app := r.browser()
		setCookie(app, "go-session="+b.Jar.Get(name).Value)
		r.asMadeByApp(app)
		setCookie(app, name+"="+app.Jar.Get("go-session").Value)
		app.Is(anonymous)

		b.Visit("/auth/logout")
		equal(t, "after the logout", b.Jar.Names(name), "")
	})
}

func skipsChooser(b *journey.Browser) bool { return b.Visit("/user/profile").URL.Host == "id.test" }

func TestTheChooserIsSkippedButNotAfterASessionsEnd(t *testing.T) {
	type ending struct {
		setting string
		end     func(b *journey.Browser)
	}
	wait := func(*journey.Browser) { time.Sleep(48 * time.Hour) }
	each(t, map[string]ending{
		"logout":            {"", func(b *journey.Browser) { b.Get("/auth/logout") }},
		"a copy's logout":   {"", func(b *journey.Browser) { b.Copy().Get("/auth/logout") }},
		"idle":              {"PORTNER_IDLE_TIMEOUT=5m", wait},
		"too old":           {"PORTNER_MAX_SESSION_AGE=5m", wait},
		"seen by the guard": {"PORTNER_IDLE_TIMEOUT=1m", func(b *journey.Browser) { time.Sleep(2 * time.Minute); b.Get("/auth/guard.json") }},
	}, func(t *testing.T, r *rig, c ending) {
		r.asApp("PORTNER_SKIP_CHOOSER=true", c.setting)
		b := r.browser()
		equal(t, "lands on", b.Visit(b.Callback("/user/profile?a=b", "staff")).URL.RequestURI(), "/user/profile?a=b")
		c.end(b)
		for range 2 {
			equal(t, "skipped after the end", skipsChooser(b), false)
		}
		b.Login(staff, "staff")
		equal(t, "the note after a login", b.Jar.Names("portner-ended"), "")
	})
}

func TestTheChooserShowsAfterARefusalOrWithAChoice(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.restart("PORTNER_SKIP_CHOOSER=true")
		equal(t, "with two logins", r.browser().Visit("/user/profile").URL.Path, "/auth/login")
		r.asApp("PORTNER_SKIP_CHOOSER=true")
		b := r.browser()
		equal(t, "skipped at first", skipsChooser(b), true)
		b.Login(staff, "guest")
		equal(t, "skipped after a refusal", skipsChooser(b), false)
	})
}
