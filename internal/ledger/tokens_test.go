package ledger

import (
	"errors"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/portner/portner/internal/ledger/store"
	"github.com/portner/portner/internal/testkit/journey"
	"github.com/portner/portner/internal/testkit/standin"
	"github.com/portner/portner/internal/testkit/storetest"
	"github.com/portner/portner/session"
)

func tokensNamed(name string) session.Tokens {
	return session.Tokens{Access: name, Refresh: name, Issued: time.Now(), RefreshExpires: time.Now().Add(time.Hour), Claims: &session.Claims{}}
}

func withTokens(name string) *session.Facts {
	return loginOf(name).WithTokens(tokensNamed("first"), 0)
}

// shortFor is a short cookie whose entry is to have a generation.
func shortFor(whole *session.Facts, generation int64) *session.Facts {
	return whole.WithTokens(session.Tokens{Issued: time.Now()}, generation).With(func(meta *session.Meta) { meta.Short = 1 })
}

func (l *Ledger) lost(short *session.Facts) bool {
	_, err := l.Lookup(short).Newest.Tokens()
	return errors.Is(err, session.ErrLost)
}

func onServer(l *Ledger) *Ledger { l.site.TokensOnServer = true; return l }

func (l *Ledger) entryOf(s *session.Facts) store.Entry {
	return l.read(l.sessionKey(store.Tokens, s), 0)
}

func TestRevokingASessionErasesItsTokens(t *testing.T) {
	for name, cookie := range map[string]func(*session.Facts) *session.Facts{
		"whole":             func(s *session.Facts) *session.Facts { return s },
		"short":             func(s *session.Facts) *session.Facts { return shortFor(s, 1) },
		"with claims alone": func(s *session.Facts) *session.Facts { return s.WithTokens(session.Tokens{}, 1) },
	} {
		t.Run(name, func(t *testing.T) {
			withReplicas(t, func(t *testing.T, _ *storetest.Redis, start func() *Ledger) {
				one, two, s := start(), start(), withTokens("a")
				second, _ := one.Renew(s, tokensNamed("second"))
				_, _ = one.Renew(second, tokensNamed("third"))
				newest, first := two.Revoke(cookie(s))
				journey.Equal(t, "what there is to revoke", [2]any{tokensOf(newest).Refresh, first}, [2]any{"third", true})
				time.Sleep(14 * time.Minute)
				late, _ := onServer(one).Renew(newest, tokensNamed("late"))
				journey.Equal(t, "a late refresh", late.Keeping(), session.NotKept)
				journey.Equal(t, "the entry", start().entryOf(s).Value, "")
				_, first = one.Revoke(s)
				journey.Equal(t, "the first again", first, false)
			})
		})
	}
}

func TestOnlyTokensThatMayYetComeAreNotErased(t *testing.T) {
	withReplicas(t, func(t *testing.T, _ *storetest.Redis, start func() *Ledger) {
		l := start()
		erased := func(s *session.Facts) bool { l.Revoke(s); return l.entryOf(s).Version == store.FinalVersion }
		lost := shortFor(withTokens("lost"), 1)
		time.Sleep(time.Minute)
		journey.Equal(t, "lost", erased(lost), true)
		journey.Equal(t, "on their way", erased(shortFor(withTokens("new"), 1)), false)
		journey.Equal(t, "a session that never had any", erased(loginOf("patron").WithTokens(session.Tokens{}, 0)), false)
	})
}

func TestTokensOutlastTheirSessionForALateLogout(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		s := withTokens("a")
		renewed, _ := l.Renew(s, tokensNamed("second"))
		journey.Equal(t, "kept for a short cookie", renewed.Keeping(), session.NotKept)
		time.Sleep(time.Hour)
		ended := withTokens("b")
		ended.Type = "staff"
		ended, _ = onServer(l).Renew(ended, session.Tokens{ID: "hint", RefreshExpires: time.Now().Add(time.Hour)})
		l.Revoke(ended)
		time.Sleep(14 * time.Minute)
		journey.Equal(t, "the tokens and the hint", tokensOf(l.Lookup(s).Newest).Access+" "+tokensOf(l.Lookup(shortFor(ended, 1)).Newest).ID, "second hint")
	})
}

func TestAnEntryCountsOnlyInItsOwnPlace(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		mine, theirs := withTokens("a"), withTokens("a").With(func(meta *session.Meta) { meta.ID = "another of the user's" })
		_, _ = l.Renew(theirs, tokensNamed("theirs"))
		entry := l.entryOf(theirs)
		l.store.Write(l.sessionKey(store.Tokens, mine), entry)
		journey.Equal(t, "under another session", l.Lookup(mine), Record{Newest: mine})

		entry.Version++
		l.store.Write(l.sessionKey(store.Tokens, theirs), entry)
		journey.Equal(t, "as a later generation", l.Lookup(theirs), Record{Newest: theirs, Unreadable: true})
	})
}

func TestWhoseAnEntryWithoutASubjectIs(t *testing.T) {
	l := New(testSite(), nil, 0)
	idToken := standin.Sign(standin.Object{"sub": "sub-a"}, jose.HS256, []byte(secret), "")
	for _, c := range []struct {
		name, idToken, subject string
		started                int64
		want                   bool
	}{
		{"its ID token's user", idToken, "sub-a", 1, true},
		{"another user", idToken, "sub-b", 1, false},
		{"anyone's, with no ID token", "", "sub-b", 1, true},
		{"the app's session, which has other names", idToken, "sub-b", 0, true},
	} {
		s := &session.Facts{Meta: session.Meta{ID: "id", Subject: c.subject, Started: c.started}}
		sealed, _ := l.tokens.Seal(sealedTokens{Session: "id", Generation: 1, Tokens: session.Tokens{ID: c.idToken}}, time.Hour)
		entry, _ := l.open(store.Entry{Version: 1, Value: sealed})
		journey.Equal(t, c.name, entry.belongsTo(s), c.want)
	}
}

func TestAnEntryWithoutClaimsCannotStandInForAWholeCookie(t *testing.T) {
	withReplicas(t, func(t *testing.T, _ *storetest.Redis, start func() *Ledger) {
		l, s := onServer(start()), withTokens("a")
		sealed, _ := l.tokens.Seal(sealedTokens{Session: "a", Generation: 1, Tokens: session.Tokens{Access: "second"}}, time.Hour)
		l.store.Write(l.sessionKey(store.Tokens, s), store.NewEntry(1, sealed, time.Hour))
		journey.Equal(t, "a whole cookie", l.Lookup(s).Newest.Keeping(), session.NotKept)
		journey.Equal(t, "a short one", l.Lookup(shortFor(s, 1)).Newest.Keeping(), session.KeptSafe)
	})
}

func TestKeepTakesTheNextGenerationOrFails(t *testing.T) {
	withReplicas(t, func(t *testing.T, _ *storetest.Redis, start func() *Ledger) {
		one, two, s := onServer(start()), onServer(start()), withTokens("a")
		for range 5 {
			_, _ = one.keep(s)
		}
		kept, err := two.keep(s)
		if err != nil {
			t.Fatal(err)
		}
		journey.Equal(t, "generation", kept.Meta.Generation, 6)
		one.Revoke(s)
		kept, _ = two.keep(s)
		journey.Equal(t, "after a logout", kept, nil)
	})
}

func TestTokensThatCouldNotBeSavedAreErasedUnlessAnotherFinishHasThem(t *testing.T) {
	inMemory(t, func(t *testing.T, l *Ledger) {
		first, second := withTokens("a"), withTokens("b")
		_, _ = onServer(l).Renew(second, tokensNamed("an earlier finish"))
		for s, erased := range map[*session.Facts]bool{first: true, second: false} {
			kept, _ := l.keep(s)
			journey.Equal(t, "kept", kept, nil)
			journey.Equal(t, s.Meta.ID+" is erased", l.entryOf(s).Value == "", erased)
		}
	})
}

func TestWhenAMoveMustWait(t *testing.T) {
	for name, hinder := range map[string]func(redis *storetest.Redis, other *Ledger, s *session.Facts){
		"a refresh under way": func(_ *storetest.Redis, other *Ledger, s *session.Facts) { other.Lock(s, time.Minute) },
		"newer tokens": func(_ *storetest.Redis, other *Ledger, s *session.Facts) {
			_, _ = other.Renew(s, tokensNamed("second"))
		},
		"tokens that do not open": func(_ *storetest.Redis, other *Ledger, s *session.Facts) {
			other.store.Write(other.sessionKey(store.Tokens, s), store.NewEntry(1, "junk", time.Hour))
		},
		"an outage that is new": func(redis *storetest.Redis, _ *Ledger, _ *session.Facts) { redis.Refuses.Store(true) },
		"an outage that is known": func(redis *storetest.Redis, _ *Ledger, _ *session.Facts) {
			redis.Refuses.Store(true)
			time.Sleep(time.Second)
		},
	} {
		t.Run(name, func(t *testing.T) {
			withReplicas(t, func(t *testing.T, redis *storetest.Redis, start func() *Ledger) {
				l, s := onServer(start()), withTokens("a")
				time.Sleep(time.Millisecond)
				hinder(redis, start(), s)
				journey.Equal(t, "moved", l.Relocate(s) != s, false)
			})
		})
	}
}

func TestAMoveWritesOnlyWhatTheLedgerLacks(t *testing.T) {
	withReplicas(t, func(t *testing.T, _ *storetest.Redis, start func() *Ledger) {
		l := onServer(start())
		for name, c := range map[string]struct {
			change     func(*session.Tokens, *int64)
			generation int64
		}{
			"the same":              {func(*session.Tokens, *int64) {}, 1},
			"another access token":  {func(tokens *session.Tokens, _ *int64) { tokens.Access = "other" }, 2},
			"another refresh token": {func(tokens *session.Tokens, _ *int64) { tokens.Refresh = "other" }, 2},
			"a later generation":    {func(_ *session.Tokens, generation *int64) { *generation = 2 }, 3},
		} {
			tokens, generation := tokensNamed("second"), int64(1)
			s, _ := l.Renew(withTokens(name), tokens)
			c.change(&tokens, &generation)
			journey.Equal(t, name, l.Relocate(s.WithTokens(tokens, generation)).Meta.Generation, c.generation)
		}
	})
}

func TestHowLongAShortCookiesTokensAreAwaited(t *testing.T) {
	for name, c := range map[string]struct {
		held    int64
		unsaved bool
		wait    time.Duration
	}{
		"with no entry":             {0, false, 3 * time.Second},
		"with an older one":         {1, false, 30 * time.Second},
		"with one that cannot open": {2, false, 3 * time.Second},
		"if only memory had them":   {0, true, 15 * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			withReplicas(t, func(t *testing.T, _ *storetest.Redis, start func() *Ledger) {
				l, short := start(), shortFor(withTokens("a"), 2)
				short.Meta.Unsaved = c.unsaved
				l.store.Write(l.sessionKey(store.Tokens, short), store.NewEntry(c.held, "junk", time.Hour))
				time.Sleep(c.wait - time.Millisecond)
				journey.Equal(t, "lost too soon", l.lost(short), false)
				time.Sleep(time.Millisecond)
				journey.Equal(t, "lost", l.lost(short), true)
			})
		})
	}
}

func TestTokensAreNotLostWhileTheyMayBeElsewhere(t *testing.T) {
	withReplicas(t, func(t *testing.T, redis *storetest.Redis, start func() *Ledger) {
		one, two, s := start(), start(), withTokens("a")
		short := shortFor(s, 1)
		time.Sleep(time.Minute + time.Millisecond)
		unlock, _ := two.Lock(s, time.Minute)
		journey.Equal(t, "during a refresh", one.lost(short), false)
		_, _ = two.Renew(s, tokensNamed("second"))
		unlock()
		journey.Equal(t, "after it", one.lost(short), false)
		redis.Refuses.Store(true)
		journey.Equal(t, "as Redis goes down", one.lost(short.With(func(meta *session.Meta) { meta.ID = "b" })), false)
	})
}
