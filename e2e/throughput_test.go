//go:build e2e

package e2e

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"math"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"text/tabwriter"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session/iron"
)

const (
	rounds = 7
	// uncachedCookies is many times what the gateway's cache holds, so each is gone before it comes again.
	uncachedCookies = 5000
)

const benchmarkRules = `identity_token: true
rules:
  - {path: /, access: login}
  - {path: /public, access: public}
  - {path: /admin, require: {groups: admin}}
  - {path: /pay, acr: [mfa], max_age: 10m}
  - {path: /user/profile, require: {has_license: true}, providers: [unilogin]}`

// realisticTokens makes the broker issue a 1,400-byte access token and an 800-byte refresh token.
func (w *world) realisticTokens() {
	w.Broker.Adjust(func(rules *standin.Rules) {
		rules.AccessLife, rules.RefreshLife, rules.RefreshSize = time.Hour, 2*time.Hour, 800
		rules.Edit = func(document string, fields object) {
			if document == "access_token" {
				fields["filler"] = ""
				fields["filler"] = standin.Filler((1400 - len(rules.Sign(fields))) * 3 / 4)
			}
		}
	})
}

// forger makes further sessions like the one that a browser has.
func (w *world) forger(b *journey.Browser) func(site string) (cookies string) {
	seal := b.Jar.Get("go-session").Value + b.Jar.Get("go-session.0").Value + b.Jar.Get("go-session.1").Value
	opened, err := iron.Open(seal, []string{w.Secret}, time.Now())
	var session struct {
		Portner struct{ ID, Site, SID, Sub string }
	}
	if err != nil || json.Unmarshal(opened.Plaintext, &session) != nil {
		w.t.Fatal("the session does not open: ", err)
	}
	others := b.Copy()
	others.Jar.Drop("go-session.")
	rest := strings.Replace(others.Jar.Header(b.Get("/").URL), "go-session="+seal+"; ", "", 1)
	return func(site string) string {
		own := session.Portner
		plaintext := strings.NewReplacer(own.ID, rand.Text(), own.SID, rand.Text(), own.Sub, rand.Text(), own.Site, site).Replace(string(opened.Plaintext))
		return "go-session=" + iron.Seal([]byte(plaintext), w.Secret, time.Now().Add(time.Hour)) + "; " + rest
	}
}

func onCore(core string, cmd *exec.Cmd) *exec.Cmd {
	pinned := exec.Command("taskset", append([]string{"-c", core}, cmd.Args...)...)
	pinned.Env = cmd.Env
	return pinned
}

// memory reads VmHWM or VmRSS, in MB.
func (p *process) memory(t testing.TB, field string) float64 {
	_, rest, _ := strings.Cut(read(t, fmt.Sprintf("/proc/%d/status", p.Pid)), field+":")
	var kB float64
	_, _ = fmt.Sscan(rest, &kB)
	return kB * 1024 / 1e6
}

// load is one row of the table.
type load struct {
	name           string
	server         *process
	path, text     string
	cookies        func() (file string)
	rates, latency []float64
}

func (l *load) run(b *testing.B, duration string, check ...string) (rate, p99, size float64) {
	args := append([]string{"wrk", "-t1", "-c32", "-d" + duration, "-s", "peers/wrk.lua", "http://" + l.server.address + l.path, "--", l.cookies()}, check...)
	_, result, _ := strings.Cut(output(b, onCore("1", command(nil, args...))), "RESULT")
	var failed int
	if _, err := fmt.Sscan(result, &rate, &p99, &size, &failed); err != nil || failed > 0 {
		b.Fatalf("%s %s: %d answers were not logged-in 200s (%v)", l.name, l.path, failed, err)
	}
	return rate, p99, size
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// BenchmarkThroughput gives each server core 0 to itself, and core 1 to wrk, the frontend and Redis.
func BenchmarkThroughput(b *testing.B) {
	if _, err := exec.LookPath("oauth2-proxy"); err != nil {
		b.Fatal("oauth2-proxy is not on PATH: go install github.com/oauth2-proxy/oauth2-proxy/v7@v7.15.6")
	}
	w, frontend, rival, store := newWorld(b), freeAddress(), freeAddress(), freeAddress()
	w.realisticTokens()
	w.Broker.Adjust(func(r *standin.Rules) { r.RedirectURIs = append(r.RedirectURIs, "http://"+rival+"/oauth2/callback") })
	start(b, frontend, onCore("1", command(nil, nginxArgs(b, "server { listen "+frontend+"; keepalive_requests 10000000; client_header_buffer_size 16k;"+
		" return 200 'page"+strings.Repeat(".", 1020)+"'; }")...)))
	start(b, store, onCore("1", command(nil, "redis-server", "--bind", "127.0.0.1", "--port", portOf(store), "--save", "")))

	gateway := func(address string, environ ...string) *process {
		return start(b, address, onCore("0", w.serveCommand(address, append(environ, "PORTNER_UPSTREAM=http://"+frontend)...)))
	}
	portner, withRedis, uncached := gateway(w.address), gateway(freeAddress(), "PORTNER_REDIS_URL=redis://"+store), gateway(freeAddress())
	browser := w.loggedIn(pupil, "pupil")
	cookies := func() string { return write(b, "cookies", browser.Jar.Header(browser.Get("/").URL)) }
	withRules := gateway(freeAddress(), "PORTNER_CONFIG="+write(b, "portner.yaml", benchmarkRules))
	ruled := journey.NewBrowser(b, w.via(withRules), w.URLs.Site)
	ruled.Login(pupil, "pupil")
	ruledCookies := func() string { return write(b, "ruled", ruled.Jar.Header(ruled.Get("/").URL)) }
	forge, manyFile := w.forger(browser), write(b, "many", "")
	manyCookies := func() string { // New ones for each round.
		var many []byte
		for range uncachedCookies {
			many = append(many, forge(w.address)+"\n"...)
		}
		journey.Equal(b, "writing", os.WriteFile(manyFile, many, 0o600), nil)
		return manyFile
	}

	program, address := filepath.Join(b.TempDir(), "ceiling"), freeAddress()
	output(b, command([]string{"CGO_ENABLED=0"}, "go", "build", "-tags=e2e", "-o", program, "./ceiling"))
	ceiling := start(b, address, onCore("0", command(nil, program, address, "http://"+frontend, browser.Get("/auth/session").Body)))

	rules := w.Broker.Rules()
	oauth2Proxy := start(b, rival, onCore("0", command(nil, "oauth2-proxy", "--provider=oidc", "--oidc-issuer-url="+rules.Issuer,
		"--client-id="+rules.ClientID, "--client-secret="+rules.ClientSecret, "--cookie-secret="+w.Secret[:32], "--cookie-secure=false",
		"--email-domain=*", "--oidc-email-claim=sub", "--scope=openid", "--prompt=login", "--code-challenge-method=S256", "--insecure-oidc-skip-nonce=false",
		"--http-address="+rival, "--redirect-url=http://"+rival+"/oauth2/callback", "--upstream=http://"+frontend, "--request-logging=false", "--auth-logging=false")))
	rivalBrowser := journey.NewBrowser(b, transport, "http://"+rival)
	rivalBrowser.Visit(rivalBrowser.Callback("/oauth2/start", "pupil"))
	rivalCookies := func() string { return write(b, "rival", rivalBrowser.Jar.Header(&url.URL{Host: rival})) }

	for _, work := range [][4]string{{"/auth/session", `"isLoggedIn":true`, "/oauth2/userinfo", "sub-pupil"}, {"/user/profile", "page.", "/user/profile", "page."}} {
		compare(b, []*load{
			{name: "ceiling", server: ceiling, path: work[0], text: work[1], cookies: cookies},
			{name: "Portner", server: portner, path: work[0], text: work[1], cookies: cookies},
			{name: "Portner with rules and the identity token", server: withRules, path: work[0], text: work[1], cookies: ruledCookies},
			{name: "Portner with Redis", server: withRedis, path: work[0], text: work[1], cookies: cookies},
			{name: "Portner, no cookie cached", server: uncached, path: work[0], text: work[1], cookies: manyCookies},
			{name: "oauth2-proxy", server: oauth2Proxy, path: work[2], text: work[3], cookies: rivalCookies},
		})
	}
}

// compare reads every answer of a first round. The timed rounds must then give answers of the same size.
func compare(b *testing.B, loads []*load) {
	sizes := make([]float64, len(loads))
	for i, l := range loads {
		_, _, sizes[i] = l.run(b, "2s", l.text)
	}
	for range rounds {
		for i, l := range loads {
			rate, p99, size := l.run(b, "3s")
			if math.Abs(size-sizes[i]) > 1 {
				b.Fatalf("%s: answers of %.0f bytes, not %.0f", l.name, size, sizes[i])
			}
			l.rates, l.latency = append(l.rates, rate), append(l.latency, p99)
		}
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "\n%s\trequests/s\tlowest\thighest\tof ceiling\tof Portner\t× oauth2-proxy\tp99 ms\tpeak MB\n", loads[0].path)
	for _, l := range loads {
		rate := median(l.rates)
		fmt.Fprintf(table, "%s\t%.0f\t%.0f\t%.0f\t%.2f\t%.2f\t%.1f\t%.1f\t%.1f\n", l.name, rate, slices.Min(l.rates), slices.Max(l.rates),
			rate/median(loads[0].rates), rate/median(loads[1].rates), rate/median(loads[len(loads)-1].rates), median(l.latency), l.server.memory(b, "VmHWM"))
	}
	_ = table.Flush()
}
