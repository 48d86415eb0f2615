package bff

import (
	"crypto/rand"
	"encoding/json"
	"slices"
	"time"

	"github.com/portner/portner/internal/testkit/standin"
)

// Steps that reload the settings.

// settings are the part of the configuration that reloads change.
type settings struct {
	// secrets has the session secret, and then the old ones.
	secrets []string
	// staffClient is noClient while the provider is removed.
	staffClient client
	// adminGroup is what the rule for /admin requires, and empty while there is no such rule.
	adminGroup string
	// showsGroups puts that claim in the session's user.
	showsGroups bool
}

// client is whose tokens a login has, and for whom they are.
type client struct{ host, clientID string }

var (
	unilogin, library = client{host: "broker.test"}, client{host: "library.test"}

	firstClient, otherClient = client{"id.test", "portner"}, client{"id.test", "other"}
	otherIssuer, noClient    = client{"other-id.test", "portner"}, client{}
)

func (s settings) clientOf(provider string) client {
	return map[string]client{pupil: unilogin, patron: library, staff: s.staffClient}[provider]
}

func (w *simWorld) writeSettings() {
	type object = standin.Object
	rules := []object{{"path": "/pay", "acr": "mfa"}, {"path": "/recent", "max_age": "10m"}}
	if w.adminGroup != "" {
		rules = append(rules, object{"path": "/admin", "require": object{"groups": w.adminGroup}},
			object{"path": adminShelf, "methods": "GET", "access": "login"}, object{"path": adminHelp, "exact": true, "access": "public"})
	}
	services := object{"loans": object{"url": "https://echo.test", "require_login": true}, "identity": object{"url": "https://echo.test", "token": "identity"}}
	all := object{
		"access_log": false, "admin_token": adminToken, "upstream": frontend, "identity_token": true, "session_secret": w.secrets[0],
		"idle_timeout": w.idle.String(), "max_session_age": w.maxAge.String(), "browser_session": w.withBrowser,
		"protected_paths": profilePage, "rules": rules, "services": services, "headers": object{"Remote-User": "{sub}"},
	}
	if len(w.secrets) > 1 {
		all["old_session_secrets"] = w.secrets[1:]
	}
	if c := w.staffClient; c != noClient {
		provider := object{
			"type": "oidc", "issuer": "https://" + c.host, "client_id": c.clientID, "client_secret": w.brokers[c.host].Rules().ClientSecret,
			"require": object{"groups": "desk"}, "expose_token": true,
		}
		if w.showsGroups {
			provider["claims"] = "groups"
		}
		all["providers"] = object{staff: provider}
		services["orders"] = object{"url": "https://echo.test", "token": "exchange", "provider": staff, "audience": "orders"}
	}
	encoded, _ := json.Marshal(all)
	w.writeConfig(string(encoded))
}

func (w *simWorld) reload(format string, args ...any) {
	w.tell("a reload "+format, args...)
	w.writeSettings()
	for _, gateway := range w.replicas {
		if err := gateway.Reload(); err != nil {
			w.t.Fatal(err)
		}
	}
}

func (w *simWorld) changeRule(_ *simBrowser, s step) {
	if w.adminGroup == "admin" {
		w.adminGroup = []string{"desk", ""}[s.pick%2]
	} else {
		w.adminGroup = "admin"
	}
	for _, l := range w.logins {
		l.olderThanRule = true
	}
	w.reload("gives /admin to the group %q", w.adminGroup)
}

func (w *simWorld) changeClaims(*simBrowser, step) {
	w.showsGroups = !w.showsGroups
	w.reload("changes the claims (groups: %t)", w.showsGroups)
}

func (w *simWorld) changeSecrets(_ *simBrowser, s step) {
	fresh := rand.Text() + rand.Text()
	w.allSecrets = append(w.allSecrets, fresh)
	switch {
	case s.pick%4 == 0:
		w.secrets = []string{fresh}
		for _, l := range w.logins {
			// A patron's CMS cookie is adopted anew.
			if l.mayEnd, l.disturbed = true, true; l.provider != patron && l.lockedOut.IsZero() {
				l.lockedOut = time.Now()
			}
		}
		w.reload("replaces the secret")
	case s.pick%4 == 1 && len(w.secrets) > 1:
		w.secrets = w.secrets[:1]
		for _, l := range w.logins {
			if l.hasOldSecret {
				l.mayEnd, l.disturbed, l.forgotten = true, true, true
			}
		}
		w.reload("drops the old secrets, without waiting for their cookies to go")
	default:
		w.secrets = slices.Concat([]string{fresh}, w.secrets)
		for _, l := range w.logins {
			l.hasOldSecret = true
		}
		w.reload("rotates the secret")
	}
}

func (w *simWorld) changeProvider(_ *simBrowser, s step) {
	next := []client{noClient, otherClient, otherIssuer}[s.pick%3]
	if w.staffClient != firstClient && (s.pick%4 > 0 || next == w.staffClient) {
		next = firstClient
	}
	w.useClient(next)
}

func (w *simWorld) useClient(next client) {
	if w.staffClient = next; next != noClient {
		w.brokers[next.host].Adjust(func(rules *standin.Rules) { rules.ClientID = next.clientID })
	}
	for _, l := range w.logins {
		switch {
		case l.provider != staff:
		case l.client == next:
			l.setAside = time.Time{}
		case l.setAside.IsZero():
			l.setAside, l.disturbed = time.Now(), true
		}
	}
	for _, b := range w.browsers {
		// The stand-in knows one client at a time, and would take the other's code as a real provider does not.
		if b.begun != nil && b.begun.host == next.host && b.begun.client != next {
			b.begun = nil
		}
	}
	w.reload("gives the staff's provider the issuer %q and the client %q", next.host, next.clientID)
}
