//go:build e2e

package e2e

import (
	"crypto/rand"
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/session/iron"
)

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

// memory reads VmHWM or VmRSS, in MB.
func (p *process) memory(t testing.TB, field string) float64 {
	_, rest, _ := strings.Cut(read(t, fmt.Sprintf("/proc/%d/status", p.Pid)), field+":")
	var kB float64
	_, _ = fmt.Sscan(rest, &kB)
	return kB * 1024 / 1e6
}

// ownMemory is the resident MB less the mapping of ledger.db, whose pages the system can take back.
func (p *process) ownMemory(t testing.TB) float64 {
	var total float64
	inLedger := false
	for line := range strings.Lines(read(t, fmt.Sprintf("/proc/%d/smaps", p.Pid))) {
		switch name, rest, _ := strings.Cut(line, " "); {
		case !strings.HasSuffix(name, ":"):
			inLedger = strings.HasSuffix(rest, "/ledger.db\n")
		case name == "Rss:" && !inLedger:
			var kB float64
			_, _ = fmt.Sscan(rest, &kB)
			total += kB
		}
	}
	return total * 1024 / 1e6
}
