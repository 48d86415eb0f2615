//go:build e2e

package e2e

import (
	"fmt"
	"net/http/httptest"
	"path/filepath"
	"testing"

	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
)

// withStaff starts a stand-in provider, and returns it with its settings.
func (w *world) withStaff() (*standin.Broker, string) {
	server := httptest.NewUnstartedServer(nil)
	broker := standin.NewOpenID("http://"+server.Listener.Addr().String(), w.URLs.Site+"/auth/callback/staff")
	server.Config.Handler = broker
	server.Start()
	w.t.Cleanup(server.Close)
	rules := broker.Rules()
	return broker, "providers: " + asJSON(object{"staff": object{
		"type": "oidc", "issuer": rules.Issuer, "client_id": rules.ClientID, "client_secret": rules.ClientSecret, "accept_bearer": object{"audience": "portner"},
	}})
}

func TestDjangoAsAnApp(t *testing.T) {
	t.Parallel()
	w, address := newWorld(t), freeAddress()
	start(t, address, command([]string{"ADDRESS=" + address, "DATABASE=" + filepath.Join(t.TempDir(), "db")}, "/usr/bin/python3", "peers/django_app.py"))
	_, provider := w.withStaff()
	w.serve("PORTNER_CONFIG=" + write(t, "portner.yaml", provider+`
apps: {wiki: {url: "http://`+address+`", path: /wiki, headers: {Remote-User: "{email}", Remote-Groups: "{groups}"}}}`))

	b := w.loggedIn("staff", "staff")
	b.Get("/wiki/")
	journey.Equal(t, "the user", b.Visit("/wiki/").Body, "staff@library.example in [all,desk] with ['sessionid']")
	b.Visit("/auth/logout")
	journey.Contains(t, b.Get("/wiki/", "Remote-User", "root", "Remote_User", "root").Body, "AnonymousUser in []")
	journey.Contains(t, w.loggedIn("staff", "guest").Get("/wiki/").Body, "AnonymousUser in [all]")
}

func TestOneLoginAndOneLogoutForTwoHosts(t *testing.T) {
	t.Parallel()
	address, provider := freeAddress(), freeAddress()
	var clients, sites []object
	var hosts []string
	for i := range 2 {
		// The names differ, so the hosts share no cookies. The back channel needs no name server.
		id, host := fmt.Sprint("site", i), []string{"localhost:", "127.0.0.1:"}[i]+portOf(address)
		hosts = append(hosts, "http://"+host)
		clients = append(clients, object{
			"client_id": id, "client_secret": clientSecret, "grant_types": []string{"authorization_code", "refresh_token"}, "redirect_uris": []string{hosts[i] + "/auth/callback/sso"},
			"post_logout_redirect_uris": []string{hosts[i] + "/?reload-session=true"}, "backchannel_logout_uri": hosts[i] + "/auth/backchannel-logout/sso",
		})
		sites = append(sites, object{"base_url": hosts[i], "providers": object{"sso": object{"type": "oidc", "issuer": "http://" + provider, "client_id": id, "client_secret": clientSecret}}})
	}
	start(t, provider, command([]string{"ISSUER=http://" + provider, "ACCESS_SECONDS=600", "CLIENTS=" + asJSON(clients), "SSO=1"}, "node", "peers/oidc-provider.js"))
	settings := write(t, "portner.yaml", asJSON(object{"listen": address, "session_secret": clientSecret, "skip_chooser": true, "sites": sites}))
	start(t, address, command(nil, binary, "serve", "--config", settings))

	first, second := journey.NewBrowser(t, transport, hosts[0]), journey.NewBrowser(t, transport, hosts[1])
	second.Jar = first.Jar
	first.Login("sso", "user")
	second.Is(anonymous)
	journey.Equal(t, "with no question", second.Visit("/user/profile").URL.String(), hosts[1]+"/user/profile")
	confirmLogout(t, first, first.Visit("/auth/logout"))
	first.Is(anonymous)
	second.Is(anonymous)
}
