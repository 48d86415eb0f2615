// Package session holds a visitor's session: its format, and the cookies that carry it.
//
//	Cookie header ── Store.New ──▶ Jar ── Store.Save ──▶ Set-Cookie
//	                                ├─ Cookies          the session's Facts, and through them its tokens
//	                                ├─ Attempts         logins under way
//	                                └─ RevocationList   what was logged out in this browser
package session
