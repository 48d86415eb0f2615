package ledger

import (
	"slices"
	"time"

	"github.com/portner/portner/internal/ledger/store"
)

// Anyone can invent an outside cookie, and send it beside a real one. So a revocation is
// kept for good only at the word of a real login, and otherwise as Unconfirmed, which has a bound.

// cookieLife outlasts Drupal's default session cookie of 23 days.
const cookieLife = 30 * 24 * time.Hour

// cookieKeys are those of a confirmed revocation, and of one that is not.
func (l *Ledger) cookieKeys(cookie string) []store.Key {
	confirmed := l.key(store.RevokedCookie, "cookie", "", cookie)
	return []store.Key{confirmed, {Kind: store.Unconfirmed, Hash: confirmed.Hash}}
}

// RevokeCookies ends the sessions that come from outside cookies, named by their digests.
// voucher names a real login and its occasion, and counts once. It is empty where there is none.
func (l *Ledger) RevokeCookies(cookies []string, voucher string) {
	if len(cookies) == 0 {
		return
	}
	final := store.NewEntry(store.FinalVersion, "", cookieLife)
	confirmed := voucher != "" && l.store.Write(l.key(store.Used, "voucher", "", voucher), final)
	for _, cookie := range cookies {
		if keys := l.cookieKeys(cookie); confirmed {
			l.store.Write(keys[0], store.NewEntry(time.Now().UnixMilli(), "", cookieLife))
		} else if !l.CookieRevoked(cookie) {
			l.store.Write(keys[1], final)
		}
	}
}

// CookieRevoked reports whether RevokeCookies has named a cookie.
func (l *Ledger) CookieRevoked(cookie string) bool {
	keys := l.cookieKeys(cookie)
	l.store.Sync(keys, store.ReadLease)
	return slices.ContainsFunc(keys, l.holds)
}

func (l *Ledger) holds(k store.Key) bool { return l.store.Read(k).Version > 0 }
