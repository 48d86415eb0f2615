// Package session holds a visitor's session: its format, the cookies that
// carry it, and what replicas must share about it.
//
//	Cookie header ── Store.New ──▶ Cookies ── Store.Save ──▶ Set-Cookie
//	                                  │
//	                               Session ── Ledger ──▶ Shared (memory or Redis)
//
// The cookie is the session. The Ledger knows only what a cookie cannot: that
// its session has ended, has newer tokens, or was used elsewhere.
package session
