package dev

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/testkit/standin"
)

const standInPath = "/auth/dev/"

// standIns outlast reloads, and so do their logins.
type standIns struct {
	*http.ServeMux
	baseURL, secret string
	brokers         map[string]*standin.Broker
	world           func() *standin.World
}

func newStandIns(baseURL, secret string) *standIns {
	s := &standIns{ServeMux: http.NewServeMux(), baseURL: baseURL, secret: secret, brokers: map[string]*standin.Broker{}}
	s.world = sync.OnceValue(s.newWorld)
	return s
}

func (s *standIns) issuer(id string) string { return s.baseURL + standInPath + id }

// newWorld puts the library's systems below the two ids that no other provider can have.
func (s *standIns) newWorld() *standin.World {
	const broker, rest = standInPath + config.UniloginID, standInPath + config.AdgangsplatformenID
	world := standin.NewWorld(standin.URLs{
		Site: s.baseURL, Broker: s.baseURL + broker, STIL: s.baseURL + broker + "/stil", CMS: s.baseURL + rest, API: s.baseURL + rest + "/api",
	})
	world.Broker.Adjust(func(r *standin.Rules) { r.Open = true })
	world.CMS.Adjust(func(c *standin.CMSSettings) { c.Open = true })
	s.Handle(broker+"/", world.Broker)
	s.Handle(broker+"/stil", world.STIL)
	s.Handle(rest+"/", http.StripPrefix(rest, world.CMS))
	s.Handle(rest+"/api/", http.StripPrefix(rest+"/api", world.API))
	s.Handle(rest+"/api", http.StripPrefix(rest+"/api", world.API))
	return world
}

// library returns the variables that lead to the library's stand-ins. They suit a site with no CMS too.
func (s *standIns) library() []string {
	world := s.world()
	return append(world.Environ(), "UNILOGIN_CLIENT_SECRET="+world.Broker.Rules().ClientSecret, "UNILOGIN_MUNICIPALITY_ID=101")
}

// play has a broker play each of a site's providers, with the listed users or else the default ones.
func (s *standIns) play(site *config.Site, listed []standin.User) {
	for _, p := range site.Providers {
		if s.brokers[p.ID] == nil {
			s.brokers[p.ID] = standin.NewOpenID(p.Issuer, site.CallbackURL(p.ID))
			s.Handle(standInPath+p.ID+"/", s.brokers[p.ID])
		}
		s.brokers[p.ID].Adjust(func(r *standin.Rules) {
			r.Name, r.Open, r.ClientID, r.ClientSecret, r.RefreshLife = p.Label, true, p.ClientID, p.ClientSecret, 24*time.Hour
			r.APIs, r.Edit = apisOf(site, p.ID), addressTo(p.BearerAudience)
		})
		users := listed
		if users == nil {
			users = defaultUsers(site, p)
		}
		s.brokers[p.ID].SetUsers(users)
	}
}

// apisOf grants whatever the site's services ask of a provider.
func apisOf(site *config.Site, provider string) map[string]standin.APIRules {
	apis := map[string]standin.APIRules{}
	for _, service := range site.Services {
		if service.Provider == provider || service.Provider == "" {
			apis[service.Audience] = standin.APIRules{Scopes: append(apis[service.Audience].Scopes, service.Scopes...), Life: 5 * time.Minute}
		}
	}
	return apis
}

// addressTo makes access tokens that accept_bearer takes.
func addressTo(audience string) func(string, standin.Object) {
	return func(document string, fields standin.Object) {
		if document == "access_token" && audience != "" {
			fields["aud"] = audience
		}
	}
}

// directLogins has a line for the first user of each login.
func (s *standIns) directLogins(site *config.Site) string {
	lines := new(strings.Builder)
	add := func(id, user string) { fmt.Fprintf(lines, "    %s/auth/login/%s?login_hint=%s\n", s.baseURL, id, user) }
	if site.Unilogin != nil {
		add(config.UniloginID, "pupil")
	}
	if site.CMS != nil {
		add(config.AdgangsplatformenID, "patron")
	}
	for _, p := range site.Providers {
		add(p.ID, url.QueryEscape(s.brokers[p.ID].Rules().Users[0].ID))
	}
	return "or log in with no form at\n\n" + lines.String()
}
