package bff

import (
	"encoding/json"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/standin"
)

const (
	profilePage, refusedPage = "/user/profile", "/error/login-not-authorized"
	uniloginFailed           = "/error/login-failed-unilogin"
	afterLogout              = site + "/?reload-session=true"
)

func TestAPupilLogsInAndOut(t *testing.T) {
	runOnce(t, func(t *testing.T, r *rig) {
		b := r.browser()
		contains(t, b.Visit(profilePage).Body, `href="/auth/login/unilogin?returnTo=%2Fuser%2Fprofile"`, "Eksempelby Bibliotek")
		page := b.Login(pupil, "pupil")
		equal(t, "landing", page.URL.String(), site+profilePage)
		contains(t, page.Body, "pupil0001", "101047")

		answer := b.Get("/auth/session", "Origin", "https://evil.test")
		libraryToken := b.Jar.Get("go-tokens:library-token").Value
		equal(t, "session", answer.Body, `{"isLoggedIn":true,"type":"unilogin","expires":"2000-01-01T00:05:00Z","refresh_expires":"2000-01-01T00:30:00Z",`+
			`"user":{"username":"pupil0001"},"uniLoginUserInfo":{"sub":"sub-pupil","uniid":"pupil0001","institutionIds":["101047"]},`+
			`"adgangsplatformenLibraryToken":"`+libraryToken+`"}`)
		equal(t, "Cache-Control", answer.Header.Get("Cache-Control"), "no-store")
		equal(t, "CORS", answer.Header.Get("Access-Control-Allow-Origin"), "")
		equal(t, "cookies written when nothing changed", len(answer.Header["Set-Cookie"]), 0)

		sealed := r.sealed(b)
		for _, own := range []string{"access_token", "refresh_token", "portner"} {
			equal(t, "has "+own, sealed[own] != nil, true)
			delete(sealed, own)
		}
		var public map[string]any
		_ = json.Unmarshal([]byte(answer.Body), &public)
		sealedJSON, _ := json.Marshal(sealed)
		publicJSON, _ := json.Marshal(public)
		equal(t, "the rest of the seal", string(sealedJSON), string(publicJSON))

		equal(t, "cookies", b.Jar.Names(""), "go-session go-session:id_token go-session:type go-tokens:library-token")
		for _, c := range b.Jar.All() {
			equal(t, c.Name+" is Lax, Secure and host-only", c.SameSite == http.SameSiteLaxMode && c.Secure && c.Domain == "", true)
			equal(t, c.Name+" is HttpOnly", c.HttpOnly, c.Name != "go-session:type")
		}
		equal(t, "life", b.Jar.Get("go-session").MaxAge, 7*24*3600)
		equal(t, "type cookie", b.Jar.Get("go-session:type").Value, pupil)
		contains(t, b.Jar.Get("go-session:id_token").Value, "Fe26.2*")

		equal(t, "after logout", b.Get("/auth/logout").Location(), afterLogout)
		equal(t, "cookies left", b.Jar.Names(""), "go-tokens:library-token")
		equal(t, "sessions at the broker", len(r.Broker.Sessions()), 0)
		equal(t, "revocations", r.Broker.Tally().Revocations, 1)
		equal(t, "anonymous session", b.Get("/auth/session").Body, `{"isLoggedIn":false,"type":"anonymous","adgangsplatformenLibraryToken":"`+libraryToken+`"}`)
	})
}

func TestTheCallbackAsksInOrder(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		b := r.browser()
		callback := b.Callback("/auth/login/unilogin", "pupil")
		var order []string
		r.broker.Intercept(func(_ http.ResponseWriter, request *http.Request) bool {
			order = append(order, strings.TrimPrefix(request.URL.Path, "/auth/realms/broker/"))
			if verifier := request.PostFormValue("code_verifier"); verifier != "" {
				equal(t, "the verifier's length", len(verifier), 128)
			}
			return false
		})
		b.Visit(callback)
		equal(t, "order", strings.Join(order, " "), "token keys introspect userinfo")
	})
}

func TestWhichPupilsGetIn(t *testing.T) {
	type pupilCase struct {
		document, field string
		value           any
		ends, says      string
	}
	schools := func(value any, ends, says string) pupilCase {
		return pupilCase{"introspection", "institution_ids", value, ends, says}
	}
	each(t, map[string]pupilCase{
		"several schools":              schools("[101DBC, 751001]", profilePage, "101DBC, 751001"),
		"a JSON array":                 schools([]string{"101DBC", "751001"}, profilePage, "101DBC, 751001"),
		"ours is only the second":      schools("[751001, 101047]", refusedPage, "et andet bibliotek"),
		"no schools":                   schools("[]", refusedPage, "kan ikke se din skole"),
		"schools absent":               schools(nil, refusedPage, "kan ikke se din skole"),
		"unknown at STIL":              schools("[000001]", refusedPage, "et andet bibliotek"),
		"only an admkommunenr":         schools("[999001]", refusedPage, "et andet bibliotek"),
		"markup as an id":              schools("[101<x/>]", refusedPage, "et andet bibliotek"),
		"no test school by default":    schools("[A04441]", refusedPage, "et andet bibliotek"),
		"licence absent":               {"id_token", "has_license", nil, profilePage, "pupil0001"},
		"licence false as text":        {"id_token", "has_license", "false", refusedPage, "licens"},
		"licence false as boolean":     {"id_token", "has_license", false, refusedPage, "licens"},
		"inactive token":               {"introspection", "active", false, uniloginFailed, "Prøv igen"},
		"active as text":               {"introspection", "active", "false", uniloginFailed, "Prøv igen"},
		"no uniid":                     {"introspection", "uniid", nil, uniloginFailed, "Prøv igen"},
		"another sub at introspection": {"introspection", "sub", "else", uniloginFailed, "Prøv igen"},
		"another sub in userinfo":      {"userinfo", "sub", "else", uniloginFailed, "Prøv igen"},
		"wrong nonce":                  {"id_token", "nonce", "else", uniloginFailed, "Prøv igen"},
	}, func(t *testing.T, r *rig, c pupilCase) {
		edit(r.Broker, c.document, set(c.field, c.value))
		b := r.browser()
		page := b.Login(pupil, "pupil")
		equal(t, "page", page.URL.String(), site+c.ends)
		contains(t, page.Body, c.says)
		equal(t, "logged in", b.Session().IsLoggedIn, c.ends == profilePage)
		equal(t, "logged in at the broker", len(r.Broker.Sessions()) == 1, c.ends == profilePage)
	})
}

func TestARefusalsReferenceIsInTheLog(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		_, rest, _ := strings.Cut(r.browser().Login(pupil, "outsider").Body, `<code id="reference">`)
		reference, _, _ := strings.Cut(rest, "<")
		contains(t, r.log.String(), `"request_id":"`+reference+`","audit":true,"provider":"unilogin","result":"refused"`, `"reason":"municipality"`)
	})
}

func TestASiteWithNoMunicipalityMatchesNoSchool(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.CMS.Adjust(func(s *standin.CMSSettings) { s.Municipality = "" })
		equal(t, "a school with one", r.browser().Login(pupil, "pupil").URL.Path, refusedPage)
		edit(r.Broker, "introspection", set("institution_ids", "[999001]"))
		equal(t, "a school with none", r.browser().Login(pupil, "pupil").URL.Path, refusedPage)
	})
}

func TestTheSettingsMunicipalityWinsOverTheCMSs(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		equal(t, "the CMS's pupil", r.browser().Login(pupil, "pupil").URL.Path, refusedPage)
		r.loggedIn(pupil, "outsider")
	}, "UNILOGIN_MUNICIPALITY_ID=0751")
}

func TestATestInstitutionGetsInAsAnother(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		edit(r.Broker, "introspection", set("institution_ids", "[A04441]"))
		equal(t, "reported as", r.pupil().Session().Pupil.InstitutionIDs[0], "101047")
		equal(t, "STIL calls", r.STIL.Calls(), 0)
	}, "UNILOGIN_TEST_INSTITUTIONS=A04441=101047")
}

func TestOlderDiscoveryAndAnIssuerURLWork(t *testing.T) {
	run(t, func(_ *testing.T, r *rig) {
		edit(r.Broker, "discovery", func(d standin.Object) {
			d["token_introspection_endpoint"] = d["introspection_endpoint"]
			delete(d, "introspection_endpoint")
		})
		r.pupil()
	}, "UNILOGIN_WELLKNOWN_URL=https://broker.test/auth/realms/broker/")
}

func TestInstitutionsAreCachedForADay(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		r.stil.Delay("", time.Second)
		inParallel(20, func(int) { r.pupil() })
		time.Sleep(23 * time.Hour)
		r.pupil()
		equal(t, "STIL calls within a day", r.STIL.Calls(), 1)
		time.Sleep(2 * time.Hour)
		r.pupil()
		equal(t, "STIL calls after a day", r.STIL.Calls(), 2)
	})
}

func TestASTILFaultIsNamedInTheLog(t *testing.T) {
	run(t, func(t *testing.T, r *rig) {
		equal(t, "page", r.browser().Login(pupil, "pupil").URL.Path, uniloginFailed)
		contains(t, r.log.String(), "BrugeridEllerPassword")
	}, "UNILOGIN_WS_UDBYDERSYSTEM_ID=<other & system>")
}
