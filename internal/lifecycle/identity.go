package lifecycle

import (
	"cmp"
	"maps"
	"strings"
	"time"

	"github.com/portner/portner/internal/claims"
	"github.com/portner/portner/providers"
	"github.com/portner/portner/session"
)

// Lifetimes for tokens whose provider names none.
const (
	assumedRefreshableLife = 5 * time.Minute
	assumedFinalLife       = 8 * time.Hour
)

// newSession turns an identity into a session, and completes meta.
func (site *Site) newSession(p *Provider, who providers.Identity, meta session.Meta) *session.Facts {
	meta.Client, meta.Subject, meta.ProviderSession = p.Client.mark, who.Subject, who.SessionID
	meta.Chosen = p.chosenNames()
	s := &session.Facts{
		Public: session.Public{IsLoggedIn: true, Type: p.ID, User: map[string]any{}},
		Meta:   meta,
	}
	verified := map[string]string{"name": who.Name, "username": who.Username, "email": who.Email, "sub": who.Subject}
	if len(who.Institutions) > 0 {
		s.Pupil = &session.Pupil{Subject: who.Subject, UniID: who.Username, Institutions: who.Institutions}
		delete(verified, "sub")
	}
	for field, value := range verified {
		if value != "" {
			s.User[field] = value
		}
	}
	maps.Copy(s.User, p.chosen(who.Claims))

	if _, refreshable := p.Provider.(providers.Refresher); !refreshable {
		who.Tokens.Refresh = ""
	}
	tokens := completeTokens(who, new(session.Facts).In(session.Held{}))
	if tokens.Refresh == "" && p.SessionLifetime > 0 {
		tokens.RefreshExpires = tokens.Issued.Add(p.SessionLifetime)
	}
	if tokens.Exposed = p.Token == ExposedToken; p.Token == PatronToken {
		s.PatronToken, tokens.Access = tokens.Access, ""
	}
	s = s.WithTokens(tokens, 0)
	site.Rules.AtLogin(s, who.Claims)
	s.Meta.HeaderClaims = site.ForHeaders.AtLogin(claimsOf(who))
	return s
}

// claimsOf makes do with the basic fields for a patron, or a provider in Go that has no claims.
func claimsOf(who providers.Identity) map[string]any {
	if who.Claims == nil {
		return map[string]any{"name": who.Name, "username": who.Username, "email": who.Email}
	}
	return who.Claims
}

func (p *Provider) chosenNames() string { return strings.Join(p.Claims, "\n") }

// chosen picks the claims that the settings name, each under its whole name.
func (p *Provider) chosen(all map[string]any) map[string]any {
	picked := map[string]any{}
	for _, name := range p.Claims {
		if value, _ := claims.Find(all, name); value != nil && name != "sub" { // The user's sub is always the session's.
			picked[name] = value
		}
	}
	return picked
}

// claimsAfter returns what a refresh makes of a session's claims, given those that it could read.
func (site *Site) claimsAfter(s *session.Facts, read map[string]any) *session.Claims {
	p := site.Provider(s.Type)
	after := &session.Claims{User: map[string]any{}, Chosen: p.chosenNames()}
	maps.Copy(after.User, s.UserWith(p.Claims))
	for _, name := range p.Claims {
		if _, known := read[name]; known && name != "sub" {
			delete(after.User, name)
		}
	}
	maps.Copy(after.User, p.chosen(read))
	after.Grants, after.Asked = site.Rules.AtRefresh(s, read)
	after.HeaderClaims = site.ForHeaders.AtRefresh(s.Meta.HeaderClaims, read)
	return after
}

// completeTokens fills in what a provider left out, from the session so far, which holds its tokens.
func completeTokens(who providers.Identity, earlier *session.Facts) session.Tokens {
	issued, now := who.Tokens, time.Now()
	before, _ := earlier.Tokens()
	tokens := session.Tokens{
		Access: cmp.Or(issued.Access, before.Access), Refresh: cmp.Or(issued.Refresh, before.Refresh), ID: cmp.Or(issued.ID, before.ID),
		ProofKey: issued.ProofKey, RefreshKey: issued.RefreshKey,
		Issued: now, Expires: issued.Expires, RefreshExpires: issued.RefreshExpires,
		FromUserinfo: strings.Join(who.FromUserinfo, "\n"),
	}
	if tokens.Expires.IsZero() {
		if tokens.Expires = now.Add(assumedRefreshableLife); tokens.Refresh == "" {
			tokens.Expires = now.Add(assumedFinalLife)
		}
	}
	switch {
	case tokens.Refresh == "":
		tokens.RefreshExpires = tokens.Expires
	case !tokens.RefreshExpires.IsZero():
	case tokens.Refresh == before.Refresh:
		// The same refresh token keeps the end that the provider gave it. An end a whole Lifetime away
		// was not the provider's but our stand-in for "no limit", and moves on below.
		if earlier.RefreshExpires.Sub(time.UnixMilli(cmp.Or(earlier.Meta.Started, earlier.Meta.Issued))) < session.Lifetime {
			tokens.RefreshExpires = earlier.RefreshExpires
		}
	case earlier.Meta.Issued != 0: // A new refresh token is taken to last as long as the old one did.
		tokens.RefreshExpires = now.Add(earlier.RefreshExpires.Sub(time.UnixMilli(earlier.Meta.Issued)))
	}
	// The app takes a missing refresh_expires for expired, so "no limit" is the cookie's own.
	if limit := now.Add(session.Lifetime); tokens.RefreshExpires.IsZero() || tokens.RefreshExpires.After(limit) {
		tokens.RefreshExpires = limit
	}
	// Providers give lifetimes in whole seconds, so an end that stands still can seem to move by one or two.
	tokens.FixedEnd = tokens.RefreshExpires.Before(earlier.RefreshExpires.Add(2 * time.Second))
	return tokens
}

// IdentityOf is a session as its provider knows it. It has the tokens, unless they cannot be had.
func IdentityOf(s *session.Facts) providers.Identity {
	tokens, _ := s.Tokens()
	who := providers.Identity{
		Subject: s.Meta.Subject, SessionID: s.Meta.ProviderSession,
		Name: s.Text("name"), Username: s.Text("username"), Email: s.Text("email"),
		Tokens: providers.Tokens{
			Access: cmp.Or(tokens.Access, s.PatronToken), Refresh: tokens.Refresh, ID: tokens.ID, ProofKey: tokens.ProofKey, RefreshKey: tokens.RefreshKey,
			Expires: s.Expires, RefreshExpires: s.RefreshExpires,
		},
	}
	if s.Meta.FromUserinfo != "" {
		who.FromUserinfo = strings.Split(s.Meta.FromUserinfo, "\n")
	}
	if s.Pupil != nil {
		who.Institutions = s.Pupil.Institutions
	}
	return who
}
