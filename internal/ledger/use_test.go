package ledger

import (
	"testing"
	"time"

	"github.com/portner/portner/internal/config"
	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/storetest"
	"github.com/portner/portner/session"
)

func TestTheLastUseIsKeptAsLongAsACookie(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		s, used := loginOf("a"), time.Now().UnixMilli()
		l.Touch(s)
		time.Sleep(session.Lifetime - time.Second)
		journey.Equal(t, "the ledger's", l.Lookup(s).LastUse, used)
		journey.Equal(t, "a cookie's that is later", l.Lookup(s.With(func(meta *session.Meta) { meta.Used = used + 1 })).LastUse, used+1)
		journey.Equal(t, "another user's under that id", l.Lookup(s.With(func(meta *session.Meta) { meta.Subject = "other" })).LastUse, 0)

		l.site.IdleTimeout = 0
		l.Touch(s)
		l.site.IdleTimeout = time.Hour
		journey.Equal(t, "once that is back", l.Lookup(s.With(func(meta *session.Meta) { meta.Used = used })).LastUse, 0)
	}, func(site *config.Site) { site.IdleTimeout = time.Hour })
}

func adoptedFrom(cookies string) *session.Facts {
	return loginOf("a").With(func(meta *session.Meta) { meta.Binding, meta.Sources = "binding", cookies })
}

func TestAnAdoptedLoginBeganWhenItWasFirstSeen(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		age := func(s *session.Facts) time.Duration { return time.Since(l.Began(s)) }
		early := adoptedFrom("other")
		time.Sleep(time.Minute)
		age(adoptedFrom("cms other"))
		age(loginOf("a"))
		time.Sleep(time.Hour)
		journey.Equal(t, "a login of our own", age(loginOf("a")), 0)
		journey.Equal(t, "with a cookie less", age(adoptedFrom("cms")), time.Hour)
		journey.Equal(t, "with one more", age(adoptedFrom("cms invented")), time.Hour)
		journey.Equal(t, "which is not noted", age(adoptedFrom("invented")), 0)
		age(early)
		journey.Equal(t, "after an earlier session has come", age(adoptedFrom("other")), time.Hour+time.Minute)
		time.Sleep(30*day - time.Hour)
		journey.Equal(t, "as long as the cookie can last", age(adoptedFrom("cms")), 30*day)
	}, func(site *config.Site) { site.MaxSessionAge = time.Hour })
}

func TestReplicasAgreeOnWhenALoginWasFirstSeen(t *testing.T) {
	withReplicas(t, func(t *testing.T, redis *storetest.Redis, start func() *Ledger) {
		one, two := start(), start()
		one.Began(adoptedFrom("cms"))
		time.Sleep(time.Minute)
		journey.Equal(t, "age", time.Since(two.Began(adoptedFrom("cms"))), time.Minute)
		reads := redis.Reads.Load()
		time.Sleep(store.ReadLease / 2)
		two.Began(adoptedFrom("cms"))
		journey.Equal(t, "reads within the lease", redis.Reads.Load(), reads)
	})
}

func TestTheFirstClientIsKeptUntilItsSessionsAreGone(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		l.NoteFirstClient("staff", "first")
		time.Sleep(session.Lifetime)
		l.NoteFirstClient("staff", "second")
		journey.Equal(t, "its own, and another provider's", l.FirstClient("staff")+l.FirstClient("other"), "first")
	})
}

func TestAFailedRefreshCountsUntilOneSucceeds(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		s := loginOf("a")
		l.NoteFailedRefresh(s)
		time.Sleep(session.Lifetime - time.Second)
		renewed, _ := l.Renew(s, session.Tokens{})
		journey.Equal(t, "it, its next tokens, and another's", [3]bool{l.RefreshHasFailed(s), l.RefreshHasFailed(renewed), l.RefreshHasFailed(loginOf("b"))}, [3]bool{true})
	})
}

func TestAUsersLatestLoginIsKeptForAMinute(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		l.NoteLatestLogin(loginOf("a"))
		at := time.Now().UnixMilli()
		time.Sleep(time.Minute - time.Second)
		journey.Equal(t, "theirs, and another's", [2]int64{l.LatestLogin(loginOf("a")), l.LatestLogin(loginOf("b"))}, [2]int64{at})
	})
}
