package session

import (
	"encoding/json"
	"maps"
	"slices"
)

// With tokens on the server, a cookie has the short form: who the user is, and no more.
//
// The generation in it is one below that of its entry in the ledger. So it reads as a cookie
// that has missed a refresh, also to a replica that has never heard of the short form.
// Facts have the entry's own generation.

const (
	shortVersion = 1
	placeholder  = "-"
	// shortCookies is the most that a Cookie header with the short form should come to. A pupil of some 30 schools passes it.
	shortCookies = 1499
	// sealOverhead is what a seal adds to its text in base64, with the most padding.
	sealOverhead = 245
)

// entrySummary is all that a page would learn by opening a short cookie's entry. A cookie has one only if
// it has the whole user too, and the entry was safely stored under the secret that seals the cookie.
type entrySummary struct {
	Renewable    bool   `json:"renewable,omitempty"`
	Exposed      bool   `json:"exposed,omitempty"`
	Grants       string `json:"grants,omitempty"`
	Asked        string `json:"asked,omitempty"`
	FromUserinfo string `json:"from_userinfo,omitempty"`
	HeaderClaims string `json:"header_claims,omitempty"`
}

// SpeaksForEntry reports whether a short cookie can be completed without opening its entry.
func (f *Facts) SpeaksForEntry() bool { return f.Meta.Entry != nil }

// Completed is for such a cookie, once its entry is known to be in the vault.
func (f *Facts) Completed(vault Vault) *Facts {
	whole, entry := f.In(vault), f.Meta.Entry
	whole.Meta.Short, whole.Meta.Entry, whole.Renewable, whole.exposed = 0, nil, entry.Renewable, entry.Exposed
	whole.Meta.Grants, whole.Meta.Asked, whole.Meta.FromUserinfo, whole.Meta.HeaderClaims = entry.Grants, entry.Asked, entry.FromUserinfo, entry.HeaderClaims
	return whole
}

// NeedsLedger reports whether a short cookie would lose anything of a new session. Of a patron's, it seldom does.
func (s *Store) NeedsLedger(fresh *Facts) bool {
	return fresh.HasTokens() || fresh.Meta.Grants != "" || fresh.Meta.HeaderClaims != "" || s.shortened(fresh).Meta.MoreUser
}

// shortens reports whether a session is to be written in the short form.
func (s *Store) shortens(f *Facts) bool {
	kept := f.Keeping()
	return f.Partial() || kept != NotKept && (kept != KeptInMemory && s.site.TokensOnServer || s.Fits(f) != nil)
}

// shortened keeps as much of the user as there is room for, but none of the chosen claims.
func (s *Store) shortened(whole *Facts) *Session {
	short := whole.document(TokenSet{})
	if whole.Partial() {
		return short
	}
	short.User, short.Placeholder = map[string]any{}, placeholder
	short.Meta.Grants, short.Meta.Asked, short.Meta.Chosen, short.Meta.FromUserinfo, short.Meta.HeaderClaims = "", "", "", "", ""
	short.Meta.Site, short.Meta.Short, short.Meta.MoreUser = s.site.Name, shortVersion, true
	short.Meta.Generation, short.Meta.Unsaved = whole.Meta.Generation-1, whole.Keeping() == KeptInMemory

	chosen := s.site.ClaimsOf(whole.Type)
	added := slices.DeleteFunc(slices.Sorted(maps.Keys(whole.UserWith(chosen))), func(field string) bool {
		return slices.Contains(basicFields, field) || slices.Contains(chosen, field)
	})
	beside := len(s.names.session + "=; " + s.names.sessionType + "=" + whole.Type + "; " + s.names.library + "=" + whole.LibraryToken)
	room := (shortCookies-beside-sealOverhead)*3/4 - jsonSize(short) - len(`,"user":{}`)
	for _, field := range slices.Concat(basicFields, added) {
		value, has := whole.User[field]
		if size := jsonSize(field) + jsonSize(value) + len(":,"); has && size <= room {
			short.User[field], room = value, room-size
		}
	}
	short.Meta.MoreUser = len(short.User) < len(whole.User)

	entry := &entrySummary{whole.Renewable, whole.exposed, whole.Meta.Grants, whole.Meta.Asked, whole.Meta.FromUserinfo, whole.Meta.HeaderClaims}
	if !short.Meta.MoreUser && whole.Keeping() == KeptSafe && len(`,"entry":`)+jsonSize(entry) <= room {
		short.Meta.Entry = entry
	}
	return short
}

func jsonSize(value any) int {
	encoded, _ := json.Marshal(value) // What cannot be encoded fails when it is sealed.
	return len(encoded)
}
