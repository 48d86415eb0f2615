package ledger

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
	"github.com/portner/portner/session"
)

const day = 24 * time.Hour

// inMemory runs a test on a ledger that has nothing to do in the background, so that days pass at once.
func inMemory(t *testing.T, test func(t *testing.T, l *Ledger), changes ...func(*config.Site)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		site := testSite()
		site.Unilogin = &config.Unilogin{Issuer: "https://broker.test", ClientID: "client"}
		for _, change := range changes {
			change(site)
		}
		test(t, New(site, store.Replicated(nil, nil), 1<<20))
	})
}

// loginOf is a session that has just begun, with a name in each place where it can be revoked.
func loginOf(name string) *session.Facts {
	s := testSession(name)
	s.Pupil = &session.Pupil{UniID: "uniid-" + name}
	s.Meta.Subject, s.Meta.ProviderSession, s.Meta.Sources, s.Meta.Started = "sub-"+name, "sid-"+name, "cookie-"+name, time.Now().UnixMilli()
	return s
}

func TestEachEndReachesItsOwnSessionsForItsOwnTime(t *testing.T) {
	for name, c := range map[string]struct {
		end   func(*Ledger)
		as    Revocation
		lasts time.Duration
	}{
		"a session":             {func(l *Ledger) { l.Revoke(loginOf("a")) }, Revoked, 8 * day},
		"a login":               {func(l *Ledger) { l.RevokeLogin("unilogin", "sid-a") }, Revoked, 8 * day},
		"a login, unconfirmed":  {func(l *Ledger) { l.RevokeLoginUnconfirmed("unilogin", "sid-a") }, Revoked, 8 * day},
		"a user":                {func(l *Ledger) { l.RevokeUser("unilogin", "sub-a") }, Revoked, 8 * day},
		"a user at the site":    {func(l *Ledger) { l.RevokeUserAtSite("unilogin", "sub-a") }, UserRevoked, 8 * day},
		"a pupil at the site":   {func(l *Ledger) { l.RevokePupilAtSite("unilogin", "uniid-a") }, UserRevoked, 8 * day},
		"a cookie":              {func(l *Ledger) { l.RevokeCookies([]string{"cookie-a"}, "voucher") }, Revoked, 30 * day},
		"a cookie, unconfirmed": {func(l *Ledger) { l.RevokeCookies([]string{"cookie-a"}, "") }, Revoked, 30 * day},
	} {
		t.Run(name, func(t *testing.T) {
			inMemory(t, func(t *testing.T, l *Ledger) {
				// Adopted sessions get no mark of their own, which would outlast the entry.
				adopted := func(meta *session.Meta) { meta.Binding = "binding" }
				ended, other := loginOf("a").With(adopted), loginOf("b")
				c.end(l)
				time.Sleep(c.lasts - time.Second)
				journey.Equal(t, "near its end", l.Lookup(ended).Revocation, c.as)
				journey.Equal(t, "another's", l.Lookup(other).Revocation, NotRevoked)
				time.Sleep(time.Second)
				journey.Equal(t, "forgotten", l.Lookup(ended).Revocation, NotRevoked)
			})
		})
	}
}

func TestAnEndWithNoNameEndsNoSessionThatHasNone(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		l.RevokeLogin("unilogin", "")
		l.RevokeUser("unilogin", "")
		journey.Equal(t, "a nameless session", l.Lookup(testSession("a")).Revoked(), false)

		withSID, without := loginOf("a"), loginOf("a").With(func(meta *session.Meta) { meta.ProviderSession = "" })
		l.RevokeUserWithoutSID("unilogin", "sub-a")
		journey.Equal(t, "with a sid, and without", [2]bool{l.Lookup(withSID).Revoked(), l.Lookup(without).Revoked()}, [2]bool{false, true})
	})
}

func TestNoLaterLoginComesOfARevokedCookie(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		l.RevokeCookies([]string{"cookie-a"}, "voucher")
		l.RevokeUser("unilogin", "sub-b")
		time.Sleep(time.Hour)
		journey.Equal(t, "of the cookie", l.Admit(loginOf("a")), nil)
		journey.Equal(t, "of the user", l.Lookup(l.Admit(loginOf("b"))).Revoked(), false)
	})
}

func TestOnlyASiteWithAClientOfItsOwnEndsAUserForTheFirstRelease(t *testing.T) {
	for shared, want := range map[bool]bool{false: true, true: false} {
		inMemory(t, func(t *testing.T, l *Ledger) {
			l.RevokeUserAtSite("unilogin", "sub-a")
			journey.Equal(t, "the client's entry", l.holds(l.key(store.Revoked, "sub", "unilogin", "sub-a")), want)
		}, func(site *config.Site) { site.SharedClients = map[string]bool{"https://broker.test client": shared} })
	}
}

func TestAnUnconfirmedLogoutThatMeetsItsSessionRevokesIt(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		marked := func(s *session.Facts) bool {
			journey.Equal(t, "ended", l.Lookup(s).Revoked(), true)
			return l.holds(l.sessionKey(store.Revoked, s))
		}
		own, adopted, announced := loginOf("a"), loginOf("b").With(func(meta *session.Meta) { meta.Binding = "binding" }), loginOf("c")
		l.RevokeLoginUnconfirmed("unilogin", "sid-a")
		l.RevokeLoginUnconfirmed("unilogin", "sid-b")
		l.RevokeLogin("unilogin", "sid-c")
		journey.Equal(t, "marks", [3]bool{marked(own), marked(adopted), marked(announced)}, [3]bool{true, false, false})
	})
}

func TestALogoutOfAKnownLoginIsConfirmedWhileItsSessionCanLast(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		confirmed := func(sid string) bool {
			l.RevokeLoginUnconfirmed("unilogin", sid)
			return l.holds(l.key(store.Revoked, "sid", "unilogin", sid))
		}
		resting, renewed := loginOf("a"), loginOf("b")
		for _, s := range []*session.Facts{resting, renewed, testSession("no sid")} {
			l.NoteLogin(s)
		}
		noted := l.store.Read(l.loginKey("unilogin", "sid-b"))
		time.Sleep(23 * time.Hour)
		l.NoteLogin(renewed)
		journey.Equal(t, "the note within a day", l.store.Read(l.loginKey("unilogin", "sid-b")), noted)
		time.Sleep(6 * day)
		journey.Equal(t, "a known, an invented and an empty sid", [3]bool{confirmed("sid-a"), confirmed("invented"), confirmed("")}, [3]bool{true, false, false})
		_, _ = l.Renew(renewed, session.Tokens{})
		time.Sleep(6 * day)
		journey.Equal(t, "after a refresh", confirmed("sid-b"), true)

		patron := loginOf("c")
		patron.Type = "adgangsplatformen"
		l.NoteLogin(patron)
		journey.Equal(t, "a note where no logout is announced", l.holds(l.loginKey(patron.Type, "sid-c")), false)
	})
}

func TestAVoucherCountsOnce(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		entries := func(cookie string) [2]bool {
			keys := l.cookieKeys(cookie)
			return [2]bool{l.holds(keys[0]), l.holds(keys[1])}
		}
		l.RevokeCookies(nil, "voucher")
		l.RevokeCookies([]string{"first"}, "voucher")
		time.Sleep(29 * day)
		l.RevokeCookies([]string{"first", "second"}, "voucher")
		l.RevokeCookies([]string{"third"}, "")
		journey.Equal(t, "confirmed, and not", [3][2]bool{entries("first"), entries("second"), entries("third")}, [3][2]bool{{true, false}, {false, true}, {false, true}})
	})
}

func TestAnEndAndALoginAreOrderedWhateverTheClocksSay(t *testing.T) {
	ahead := func(by time.Duration) func(*session.Meta) {
		return func(meta *session.Meta) { meta.Started += by.Milliseconds() }
	}
	inMemory(t, func(t *testing.T, l *Ledger) {
		l.RevokeUser("unilogin", "sub-a")
		time.Sleep(time.Millisecond)
		between := l.Admit(loginOf("a").With(ahead(14 * time.Minute)))
		journey.Equal(t, "a login after the first end", l.Lookup(between).Revoked(), false)
		released, beyond := loginOf("a").With(ahead(time.Minute)), l.Admit(loginOf("a").With(ahead(16*time.Minute)))
		l.RevokeUser("unilogin", "sub-a")
		journey.Equal(t, "after the second", l.Lookup(between).Revoked(), true)
		journey.Equal(t, "one that noted nothing, and one from far ahead", [2]bool{l.Lookup(released).Revoked(), l.Lookup(beyond).Revoked()}, [2]bool{})

		k := l.key(store.Revoked, "sub", "unilogin", "sub-b")
		early := time.Now().Add(14 * time.Minute).UnixMilli()
		l.store.Write(k, store.NewEntry(early, "", day))
		l.RevokeUser("unilogin", "sub-b")
		journey.Equal(t, "an end after one from a clock that is ahead", l.store.Read(k).Version, early+1)
		time.Sleep(time.Hour)
		l.RevokeUser("unilogin", "sub-b")
		journey.Equal(t, "and a later one", l.store.Read(k).Version, time.Now().UnixMilli())
	})
}

func TestARecentRevocationThatALoginHadNotHeardOfEndsIt(t *testing.T) {
	withReplicas(t, func(t *testing.T, redis *storetest.Redis, start func() *Ledger) {
		start().RevokeUser("unilogin", "sub-a")
		redis.Refuses.Store(true)
		time.Sleep(time.Second)
		unaware := start()
		s := unaware.Admit(loginOf("a"))
		redis.Refuses.Store(false)
		time.Sleep(5 * time.Second)
		journey.Equal(t, "ended", unaware.LookupNow(s).Revoked(), true)
	})
}

func TestALogoutTokenIsRememberedWhileItCouldBeReplayed(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		l.NoteLogoutToken("unilogin", "jti")
		time.Sleep(14 * time.Minute)
		journey.Equal(t, "it, and another", [2]bool{l.HasLogoutToken("unilogin", "jti"), l.HasLogoutToken("unilogin", "other")}, [2]bool{true, false})
	})
}

// An ACL can forbid what replicas tell each other by, and then they have to ask.
func TestAReplicaThatIsToldNothingAsks(t *testing.T) {
	withReplicas(t, func(t *testing.T, redis *storetest.Redis, start func() *Ledger) {
		redis.Restricted.Store(true)
		one, two, s := start(), start(), loginOf("a")
		one.RevokeCookies([]string{"cookie-b"}, "voucher")
		one.NoteLogoutToken("unilogin", "jti")
		one.NoteFirstClient("unilogin", "first")
		one.NoteFailedRefresh(s)
		for name, ask := range map[string]func() bool{
			"a cookie":         func() bool { return two.CookieRevoked("cookie-b") },
			"the first client": func() bool { return two.FirstClient("unilogin") == "first" },
			"a failed refresh": func() bool { return two.RefreshHasFailed(s) },
			"a session":        func() bool { return !two.Lookup(s).Revoked() },
		} {
			journey.Equal(t, name, ask(), true)
			reads := redis.Reads.Load()
			time.Sleep(store.ReadLease / 2)
			ask()
			journey.Equal(t, "reads for "+name+" within the lease", redis.Reads.Load(), reads)
		}
		journey.Equal(t, "a logout token", two.HasLogoutToken("unilogin", "jti"), true)
	})
}
