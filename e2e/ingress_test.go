//go:build e2e

package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/portner/portner/internal/testkit/journey"
)

// ingressNginx has plain nginx do what the controller does for the annotations in the manual.
func ingressNginx(t *testing.T, address, gateway, frontend string, withConfigMap bool) string {
	var ingress, configMap struct {
		Metadata struct{ Annotations map[string]string }
		Data     map[string]string
	}
	_, section, _ := strings.Cut(read(t, "../docs/proxies.md"), "## ingress-nginx")
	documents := yaml.NewDecoder(strings.NewReader(strings.TrimPrefix(strings.Split(section, "```")[1], "yml")))
	journey.Equal(t, "the Ingress", documents.Decode(&ingress), nil)
	journey.Equal(t, "the ConfigMap", documents.Decode(&configMap), nil)
	annotation := func(name string) string { return ingress.Metadata.Annotations["nginx.ingress.kubernetes.io/"+name] }

	var toPortner, toFrontend string
	for name, value := range configMap.Data {
		if withConfigMap {
			toPortner += fmt.Sprintf("proxy_set_header %s %q;\n", name, value)
		}
	}
	for i, name := range strings.Split(annotation("auth-response-headers"), ",") {
		toFrontend += fmt.Sprintf("auth_request_set $copied%d $upstream_http_%s; proxy_set_header %s $copied%[1]d;\n", i, strings.ReplaceAll(name, "-", "_"), name)
	}
	// The controller escapes the URI in Lua, which the paths here do not need.
	return strings.NewReplacer("app.example.org", address, "portner.default.svc.cluster.local:8080", gateway,
		"https://$host", "http://$http_host", "$escaped_request_uri", "$request_uri").Replace(`
server {
  listen ` + address + `;
  proxy_buffer_size ` + annotation("proxy-buffer-size") + `; proxy_buffers 4 ` + annotation("proxy-buffer-size") + `;
  location /auth/ { proxy_set_header Host $http_host; proxy_set_header X-Forwarded-Host $http_host; proxy_pass http://` + gateway + `; }
  location = /_external-auth {
    internal;
    proxy_pass_request_body off;
    proxy_set_header Content-Length "";
    proxy_set_header Host portner.default.svc.cluster.local;
    proxy_set_header X-Original-URL $scheme://$http_host$request_uri;
    proxy_set_header X-Original-Method $request_method;
    proxy_set_header X-Forwarded-For $remote_addr;
    ` + toPortner + `
    proxy_pass ` + annotation("auth-url") + `;
  }
  location / {
    auth_request /_external-auth;
    auth_request_set $cookie $upstream_http_set_cookie;
    add_header Set-Cookie $cookie;
    ` + toFrontend + `
    error_page 401 = ` + annotation("auth-signin") + `;
    proxy_pass http://` + frontend + `;
  }
}`)
}

func TestNginxSetUpAsIngressNginx(t *testing.T) {
	t.Parallel()
	for name, withConfigMap := range map[string]bool{"as in the manual": true, "auth-url alone": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w, gateway := newWorld(t), freeAddress()
			w.serveAt(gateway, "PORTNER_CONFIG="+write(t, "portner.yaml", forwardRules+"\nsites: [{base_url: '"+w.URLs.Site+"'}]"))
			frontend := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
				fmt.Fprint(w, "the page of ", r.Header.Get("X-Portner-Subject"))
			}))
			defer frontend.Close()
			start(t, w.address, command(nil, nginxArgs(t, ingressNginx(t, w.address, gateway, frontend.Listener.Addr().String(), withConfigMap))...))

			b := w.browser()
			w.accessLife(2 * time.Second)
			journey.Equal(t, "a stranger", b.Get("/user").Location(), w.URLs.Site+"/auth/login?returnTo=/user")
			action := b.Get(b.Do(http.MethodPost, "/user", "[]", "Next-Action", "00ab").Location(), "Next-Action", "00ab")
			journey.Equal(t, "an action", action.Header.Get("X-Action-Redirect"), w.URLs.Site+"/auth/login?returnTo=/user;replace")
			b.Get(b.Callback("/auth/login/"+pupil, "pupil"))
			journey.Equal(t, "an honest user", b.Get("/", "X-Portner-Subject", "forged").Body, "the page of sub-pupil")
			for _, forged := range [][]string{
				nil, {"X-Forwarded-Uri", "/"}, {"X-Original-Uri", "/"}, {"X-Original-Url", w.URLs.Site + "/"}, {"X-Forwarded-Uri", "/", "Host", w.address + "?"},
			} {
				page := b.Get("/patrons", forged...)
				journey.Equal(t, fmt.Sprint("refused with ", forged), page.Status >= http.StatusBadRequest, true)
			}
			journey.Equal(t, "a step-up", b.Get(b.Get("/pay").Location()).Location(), w.URLs.Site+"/auth/login/unilogin?returnTo=%2Fpay")
			for range 2 {
				time.Sleep(2 * time.Second)
				journey.Equal(t, "after a refresh", b.Get("/user").Body, "the page of sub-pupil")
			}
			copied := b.Copy()
			b.Get("/auth/logout")
			journey.Equal(t, "after the logout", copied.Get("/user").Status, http.StatusFound)
		})
	}
}
