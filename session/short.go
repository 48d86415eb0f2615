package session

import (
	"encoding/json"
	"maps"
	"slices"
)

// With tokens on the server, a cookie has the short form: who the user is, and no more.
//
// Its generation is one below that of its entry in the ledger. So it reads as a cookie
// that has missed a refresh, also to a replica that has never heard of the short form.

const (
	shortVersion = 1
	placeholder  = "-"
	// shortCookies is the most that a Cookie header with the short form should come to.
	shortCookies = 1499
	// sealOverhead is what a seal adds to its text in base64, with the most padding.
	sealOverhead = 245
)

// Keeping is how far the ledger keeps a session's tokens and claims for a short cookie.
type Keeping int

const (
	// NotKept needs a whole cookie.
	NotKept Keeping = iota
	// KeptInMemory has yet to reach the disk or Redis, so a whole cookie is safer if it fits.
	KeptInMemory
	// KeptSafe outlasts this process.
	KeptSafe
	// KeptUnderOldSecret is as safe, until that secret leaves the settings.
	KeptUnderOldSecret
)

// Short reports whether s is a short cookie that the ledger has not completed:
// it lacks its tokens, its grants, and perhaps some of the user's fields.
func (s *Session) Short() bool { return s.Meta.Short != 0 }

// HasTokens reports whether s has a token that a short cookie would leave out.
func (s *Session) HasTokens() bool {
	return s.AccessToken != "" || s.RefreshToken != "" || s.IDToken != ""
}

// Completed returns complete(), which makes a whole session of the short s or else returns s.
// For a cookie that is cached it succeeds only once, and all requests share the result.
func (s *Session) Completed(complete func() *Session) *Session {
	if s.memo == nil || s.memo.cookie != s {
		return complete()
	}
	if s.memo.completed.Load() == nil {
		whole := complete()
		if whole == s {
			return s
		}
		s.memo.completed.CompareAndSwap(nil, whole)
	}
	return s.memo.completed.Load()
}

// NeedsLedger reports whether a short cookie would lose anything of a new session. Of a patron's, it seldom does.
func (s *Store) NeedsLedger(fresh *Session) bool {
	return fresh.HasTokens() || fresh.Meta.Grants != "" || s.shortened(fresh).Meta.MoreUser
}

// shortens reports whether a whole session is to be written in the short form.
func (s *Store) shortens(whole *Session) bool {
	if whole.Short() || whole.Kept == NotKept {
		return false
	}
	return whole.Kept != KeptInMemory && s.site.TokensOnServer || s.Fits(whole) != nil
}

// shortened keeps as much of the user as there is room for, but none of the chosen claims.
func (s *Store) shortened(whole *Session) *Session {
	short := &Session{Public: whole.Public, Meta: whole.Meta, Placeholder: placeholder}
	short.User, short.ExposedToken = map[string]any{}, ""
	short.Meta.Grants, short.Meta.Asked, short.Meta.Chosen, short.Meta.FromUserinfo = "", "", "", ""
	short.Meta.Site, short.Meta.Short, short.Meta.MoreUser = s.site.Name, shortVersion, true
	short.Meta.Generation, short.Meta.Unsaved = whole.Meta.Generation-1, whole.Kept == KeptInMemory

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
	return short
}

func jsonSize(value any) int {
	encoded, _ := json.Marshal(value) // What cannot be encoded fails when it is sealed.
	return len(encoded)
}
